"""Theophylline by FOCE beside R's nlme, and how an iteration grows with the number of subjects.

Both fit the model of Pinheiro and Bates (2000) from the same start: lognormal effects on k, ka and cl, and a constant
error. Timed are the whole calls, with the table read and the model compiled. nlme's approximation is the cheaper one
of Lindstrom and Bates, so the estimates agree only to a few percent.
"""

import shutil
import subprocess
import tracemalloc
from functools import partial
from unittest import mock

import numpy as np

import tkspec
from benchmarks.reference import REFERENCE
from benchmarks.timing import best_times, duration, on_threads, show
from tkspec.fitting.mixed.marginal import Marginal

DATA = REFERENCE / "populations" / "theophylline" / "data.csv"
START = {"k": np.exp(-2.5), "ka": np.exp(0.5), "cl": np.exp(-3.2)}
MODEL = {
    "time_unit": "h",
    "parameters": START | {"dose": 4},
    "compartments": {"gut": {"initial": "dose"}, "central": None},
    "flows": [{"from": "gut", "to": "central", "rate": "ka"}, {"from": "central", "rate": "k"}],
    "outputs": {"conc": "central * k / cl"},
}
NLME = """
library(nlme)
data <- read.csv(commandArgs(TRUE)[1])
once <- function() nlme(DV ~ SSfol(DOSE, TIME, k, ka, cl), data, fixed = k + ka + cl ~ 1,
                        random = pdDiag(k + ka + cl ~ 1), groups = ~ID, start = c(k = -2.5, ka = 0.5, cl = -3.2))
seconds <- replicate(10, { start <- Sys.time(); once(); as.numeric(Sys.time() - start, units = "secs") })
cat(min(seconds), logLik(once()), exp(fixef(once())))
"""


def theophylline() -> None:
    if not DATA.is_file() or not shutil.which("Rscript"):
        raise FileNotFoundError(f"this needs {DATA}, and R with nlme")
    model, table = tkspec.load(MODEL), tkspec.read_data(DATA)
    fit = partial(tkspec.fit, model, table, random="k,ka,cl", error="constant", map={"DV": "conc", "WT": "-"})
    works = {target: on_threads(1, partial(fit, target=target)) for target in ("numba", "numpy")}
    ours, theirs = [], []
    for _ in range(3):
        seconds, log_likelihood, *estimates = map(float, subprocess.check_output(["Rscript", "-e", NLME, DATA]).split())
        ours.append(best_times(*works.values(), rounds=5))
        theirs.append(seconds)
    for (target, work), seconds in zip(works.items(), np.min(ours, 0), strict=True):
        found = work()
        np.testing.assert_allclose([found[name].value for name in START], estimates, rtol=0.03)
        np.testing.assert_allclose(found.log_likelihood, log_likelihood, atol=0.1)
        result = f"{duration(seconds)} against {duration(min(theirs))}: {seconds / min(theirs):.1f} times as long"
        show(f"theophylline by FOCE, {target}, against nlme", result)


def study(subjects: int) -> dict[str, np.ndarray]:
    """Simulated from the closed form. Each subject has its own dose and its own eight times."""
    rng = np.random.default_rng(1)
    k, ka, cl = (value * rng.lognormal(0, 0.3, (subjects, 1)) for value in START.values())
    dose, time = rng.uniform(3, 6, (subjects, 1)), np.geomspace(0.3, 24, 8) * rng.uniform(0.9, 1.1, (subjects, 8))
    conc = dose * k * ka / cl / (ka - k) * (np.exp(-k * time) - np.exp(-ka * time)) + rng.normal(0, 0.3, time.shape)
    return {"ID": np.arange(subjects).repeat(8), "dose": dose.repeat(8), "time": time.ravel(), "conc": conc.ravel()}


def growth() -> None:
    """An iteration finds all subjects' modes from those of a point nearby, and then the objective and its gradient."""
    model, before = tkspec.load(MODEL), None
    for subjects in (100, 1000, 10_000):
        table = tkspec.read_data(study(subjects))
        fit = on_threads(1, partial(tkspec.fit, model, table, random="k,ka,cl", error="constant", target="numba"))
        with mock.patch.object(Marginal, "at", autospec=True, side_effect=Marginal.at) as at:
            found = fit()
        np.testing.assert_allclose([found[name].value for name in START], list(START.values()), rtol=1 / subjects**0.5)
        marginal, x, near = at.call_args.args[:3]
        iteration = on_threads(1, marginal.at, x[:1] + 0.02, near)
        tracemalloc.start()
        iteration()
        memory = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        now = np.array([*best_times(iteration, rounds=5), memory])
        steps = "" if before is None else "; {:.1f} and {:.1f} times".format(*now / before)
        show(f"{subjects:,} subjects: an iteration", f"{duration(now[0])}, {memory / 1e6:.1f} MB{steps}")
        show("  the whole fit", duration(*best_times(fit, rounds=1)))
        before = now


def main() -> None:
    growth()
    theophylline()


if __name__ == "__main__":
    main()
