"""Compile times, memory, and how time grows with doses, output times, samples and states."""

import subprocess
import sys
import time
from functools import partial

import numpy as np

import tkspec
from benchmarks.cases import FIFTY_YEARS, generated
from benchmarks.timing import best_times, duration, show

# In a process of its own: the peak resident memory in MB before and after the work, and the work's seconds.
MEMORY = """
import resource, sys, time, numpy as np, tkspec
def peak():
    if sys.platform == "linux":  # ru_maxrss would count the process that started this one
        return int(open("/proc/self/status").read().split("VmHWM:")[1].split()[0]) / 1e3
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6
{setup}
before, start = peak(), time.perf_counter()
{work}
print(before, peak(), time.perf_counter() - start)
"""


def in_fresh_process(setup: str, work: str) -> list[float]:
    printed = subprocess.check_output([sys.executable, "-c", MEMORY.format(setup=setup, work=work)])
    return [float(word) for word in printed.split()]


def compiling() -> None:
    names = [name for name in tkspec.models() if tkspec.check(name).method]
    imports = "import scipy.integrate, tkspec.compiler"
    seconds = {name: in_fresh_process(imports, f"tkspec.compile('{name}')")[2] for name in names}
    slowest = max(seconds, key=seconds.__getitem__)
    show(f"compiling, the slowest bundled model ({slowest})", duration(seconds[slowest]), "1 s", seconds[slowest] < 1)
    (hundred,) = best_times(lambda: tkspec.compile(generated(100)), rounds=1)
    show("compiling 100 states", duration(hundred), "3 s", hundred < 3)
    start = time.perf_counter()
    states = tkspec.compile(generated(1000)).solve(FIFTY_YEARS[::2])
    thousand = time.perf_counter() - start
    np.testing.assert_allclose(states.sum(1), 0.5 ** (FIFTY_YEARS[::2] / 8.8e6), rtol=1e-11)
    show("compiling 1,000 states and solving at 100 times", duration(thousand), "30 s", thousand < 30)


def memory() -> None:
    setup = "solver = tkspec.compile('tcm'); sets = {k: np.linspace(1, 9, 100_000) for k in ('k1', 'k2', 'k3', 'k4')}"
    before, after, _ = in_fresh_process(setup, "result = solver.solve(np.linspace(0, 20, 50), sets)")
    show("memory for tcm, 100,000 sets by 50 times (80 MB)", f"{after - before:.0f} MB", "160 MB", after - before < 160)
    runs = [
        in_fresh_process("tkspec.sample('tcm', 10, target='numba')", f"tkspec.sample('tcm', {n}, target='numba')")
        for n in (10**6, 10**7)
    ]
    show("memory for ten million tcm samples, imports included", f"{runs[1][1]:.0f} MB", "1 GB", runs[1][1] < 1000)
    growth("samples, 1e6 to 1e7", runs[0][2], runs[1][2])


def growth(what: str, smaller: float, larger: float) -> None:
    result = f"{duration(smaller)} to {duration(larger)}: {larger / smaller:.1f} times"
    show(f"ten times the {what}", result, "12", larger / smaller <= 12)


def dosing(count: int, listed: bool) -> tkspec.Model:
    """Irregular doses listed one by one, or one dose repeated."""
    instants = np.random.default_rng(0).uniform(0, 12 * count, count)
    doses = [f"at: {at}" for at in instants] if listed else [f"every: 12, count: {count}"]
    head = tkspec.load("oral_dosing").text.partition("doses:")[0]
    return tkspec.loads(
        head + "doses:\n" + "".join(f"  - {{into: gut, amount: 100, over: 1, {when}}}\n" for when in doses)
    )


def main() -> None:
    compiling()
    for listed in (False, True):
        models = {count: dosing(count, listed) for count in (1000, 10_000)}
        for method in ("closed_form", "expm"):
            works = []
            for count, model in models.items():
                solver = tkspec.compile(model, method)
                np.testing.assert_allclose(solver.integrate([13 * count])[0, 1], 100 * count / 0.055, rtol=1e-11)
                works.append(partial(solver.solve, np.linspace(0, 12 * count, count)))
            growth(f"{'listed' if listed else 'repeated'} doses and times, from 1,000, {method}", *best_times(*works))
    for target in ("numpy", "numba"):
        solver, sets = tkspec.compile("tcm", target=target), {"k2": np.linspace(1, 9, 10_000)}
        works = [partial(solver.solve, np.linspace(0, 20, count), sets) for count in (200, 2000)]
        growth(f"output times, from 200, {target}", *best_times(*works))
    memory()


if __name__ == "__main__":
    main()
