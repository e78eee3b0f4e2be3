"""What the benchmarks share: timing, checking answers, and printing a result beside its goal."""

import time
from collections.abc import Callable

import numpy as np


def best_times(*works: Callable[[], object], rounds: int = 7, repeats: int = 1) -> list[float]:
    """Each work's shortest time in seconds. They take turns, so that a busy moment slows all alike."""
    best = [float("inf")] * len(works)
    for _ in range(rounds):
        for index, work in sorted(list(enumerate(works)) * repeats, key=lambda pair: pair[0]):
            start = time.perf_counter()
            work()
            best[index] = min(best[index], time.perf_counter() - start)
    return best


def check_agreement(ours: np.ndarray, theirs: np.ndarray, tolerance: float, what: str) -> float:
    """The largest difference as a fraction of each column's peak over time. Too large a one stops the run."""
    peaks = np.abs(ours).max(axis=-2, keepdims=True)
    worst = float((np.abs(ours - theirs) / np.where(peaks > 0, peaks, 1)).max())
    if not worst <= tolerance:
        raise SystemExit(f"{what}: the answers differ by {worst:.1e} of the peak, above {tolerance:.0e}")
    return worst


def duration(seconds: float) -> str:
    unit, scale = next((pair for pair in (("s", 1), ("ms", 1e-3)) if seconds >= pair[1]), ("us", 1e-6))
    return f"{seconds / scale:.3g} {unit}"


def show(what: str, result: str, goal: str = "", is_met: bool = True) -> None:
    print(f"{what:62} {result}" + (f"  [goal {goal}: {'met' if is_met else 'MISSED'}]" if goal else ""), flush=True)


def show_ratio(what: str, ours: float, peer: float, goal: float | None = None) -> None:
    result = f"{duration(ours):>9} against {duration(peer):>9}: {peer / ours:6.1f} times"
    show(what, result, f"{goal:g}" if goal else "", peer / ours >= (goal or 0))
