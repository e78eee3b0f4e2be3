"""Generated solvers against libroadrunner, odeint and scipy.linalg.expm, on one thread and on two.

A peer that takes seconds for a whole batch runs the first of its sets, and its time is taken per set.
"""

import os
import time
from collections.abc import Callable, Mapping

import numpy as np
from scipy.integrate import odeint
from scipy.linalg import expm

import tkspec
from benchmarks.cases import FIFTY_YEARS, RoadRunner, parameter_sets, plutonium, rate_matrix
from benchmarks.timing import best_times, check_agreement, duration, show, show_ratio

Peer = Callable[[], np.ndarray]  # gives [set, time, state]


def race(
    title: str,
    model: tkspec.Model,
    times: np.ndarray,
    sets: Mapping[str, np.ndarray],
    peers: Mapping[str, Peer],
    goals: Mapping[tuple[str, str], float],
    rounds: int,
) -> None:
    print(f"\n{title}")
    count = max(map(len, sets.values()), default=1)
    works: dict[tuple[str, int], Callable[[], object]] = {}
    for target in ("numpy", "numba"):
        start = time.perf_counter()
        solver = tkspec.compile(model, target=target)
        solver.solve(times[:1])
        show(f"  {target}: compiling and loading, not timed below", duration(time.perf_counter() - start))
        ours = solver.solve(times, sets).reshape(count, len(times), -1)
        for name, peer in peers.items():
            theirs = peer()
            show(
                f"  {target}: difference from {name}",
                f"{check_agreement(ours[: len(theirs)], theirs, 1e-5, name):.0e} of the peak",
            )
        for threads in (1, 2) if sets else (1,):
            works[target, threads] = on_threads(threads, solver.solve, times, sets)
    # A call that lasts a millisecond is repeated, so that the one before it has not emptied the cache.
    repeats = 1 if sets else 5
    seconds = best_times(*works.values(), *peers.values(), rounds=rounds, repeats=repeats)
    for (name, peer), theirs in zip(peers.items(), seconds[len(works) :], strict=True):
        each = theirs / len(peer())
        for (target, threads), own in zip(works, seconds, strict=False):
            goal = goals.get((name, target)) if threads == 2 or not sets else None
            show_ratio(f"  {target}, {threads} thread{'s' * (threads > 1)}, against {name}", own / count, each, goal)


def on_threads(threads: int, solve: Callable[..., object], *arguments: object) -> Callable[[], object]:
    def work() -> object:
        os.environ["TKSPEC_THREADS"] = str(threads)
        return solve(*arguments)

    return work


def two_compartments() -> None:
    model, times = tkspec.load("tcm"), np.linspace(0, 20, 50)
    sets, runner = parameter_sets(model, 100_000), RoadRunner(model, times)

    def by_odeint(k1: float, k2: float, k3: float, k4: float) -> np.ndarray:
        def slope(x: np.ndarray, t: float, water: float) -> list[float]:
            return [k1 * water + k4 * x[1] - (k2 + k3) * x[0], k3 * x[0] - k4 * x[1]]

        uptake = odeint(slope, [0, 0], [*times[times < 10], 10], (0.1,), rtol=1e-8, atol=1e-12)
        return np.vstack(
            [uptake[:-1], odeint(slope, uptake[-1], [10, *times[times >= 10]], (0,), rtol=1e-8, atol=1e-12)[1:]]
        )

    def by_expm(k1: float, k2: float, k3: float, k4: float) -> np.ndarray:
        matrix = np.array([[-k2 - k3, k4, k1], [k3, -k4, 0], [0, 0, 0]])
        uptake = expm(matrix * times.clip(0, 10)[:, None, None])[:, :2, 2:] * 0.1
        return (expm(matrix[:2, :2] * (times - 10).clip(0)[:, None, None]) @ uptake)[..., 0]

    first = np.array(list(sets.values())).T[:100].tolist()
    peers = {
        "libroadrunner": lambda: runner.solve(sets, 300),
        "odeint": lambda: np.array([by_odeint(*row) for row in first]),
        "scipy.linalg.expm": lambda: np.array([by_expm(*row) for row in first]),
    }
    goals = {("libroadrunner", "numpy"): 200, ("libroadrunner", "numba"): 600}
    race("tcm, 100,000 sets by 50 times, per set", model, times, sets, peers, goals, rounds=12)


def matrix_peers(model: tkspec.Model) -> dict[str, Peer]:
    (matrix, start), runner = rate_matrix(model), RoadRunner(model, FIFTY_YEARS)
    options = {"Dfun": lambda x, t: matrix, "rtol": 1e-8, "atol": 1e-12, "mxstep": 10**5}
    return {
        "libroadrunner": lambda: runner.solve({}, 1),
        "odeint": lambda: odeint(lambda x, t: matrix @ x, start, [0, *FIFTY_YEARS], **options)[None, 1:],
        "scipy.linalg.expm": lambda: (expm(matrix * FIFTY_YEARS[:, None, None]) @ start)[None],
    }


def main() -> None:
    threads = os.environ.get("TKSPEC_THREADS", "")
    two_compartments()

    name, model = plutonium("injection", 26)
    goals = {("libroadrunner", "numpy"): 2.5, ("libroadrunner", "numba"): 7, ("scipy.linalg.expm", "numpy"): 10}
    race(f"{name}, 200 times to 50 years, one set", model, FIFTY_YEARS, {}, matrix_peers(model), goals, rounds=20)

    sets, runner = parameter_sets(model, 2000), RoadRunner(model, FIFTY_YEARS)
    goals = {("libroadrunner", "numpy"): 3, ("libroadrunner", "numba"): 15}
    peers = {"libroadrunner": lambda: runner.solve(sets, 100)}
    race(f"{name}, 2,000 sets, per set", model, FIFTY_YEARS, sets, peers, goals, rounds=7)

    name, model = plutonium("dioxide_inhalation", 62)
    goals = {("scipy.linalg.expm", "numpy"): 40, ("scipy.linalg.expm", "numba"): 60}
    race(f"{name}, 200 times to 50 years, one set", model, FIFTY_YEARS, {}, matrix_peers(model), goals, rounds=7)
    os.environ["TKSPEC_THREADS"] = threads


if __name__ == "__main__":
    main()
