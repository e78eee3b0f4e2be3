"""How often the 95% intervals hold the truth, in 500 simulated one-compartment experiments.

    python -m benchmarks.coverage [wald | profile | bootstrap] [EXPERIMENTS]

Each has 10 days of uptake and 10 of depuration, and three fish at each of 10 times.
"""

import math
import sys

import numpy as np

import tkspec
from benchmarks.timing import show

K1, K2, WATER, END = 140.0, 0.3, 0.1, 10.0
TRUTH = {"k1": K1, "k2": K2, "bcf(fish)": K1 / K2, "t95(fish)": math.log(20) / K2, "dt50(fish)": math.log(2) / K2}
TIME = np.repeat([1.0, 2, 4, 7, 10, 11, 12, 14, 17, 20], 3)
CURVE = K1 / K2 * WATER * -np.expm1(-K2 * np.minimum(TIME, END)) * np.exp(-K2 * np.maximum(TIME - END, 0))
# Each kind of error, by the weights that suit it.
ERRORS = {
    "none": ("an sd of 10% of the peak", lambda noise: CURVE + 0.1 * CURVE.max() * noise),
    "log": ("lognormal errors of 20%", lambda noise: CURVE * np.exp(0.2 * noise)),
}


def main() -> None:
    intervals = sys.argv[1] if len(sys.argv) > 1 else "wald"
    experiments = int(sys.argv[2]) if len(sys.argv) > 2 else 500
    model, random = tkspec.load("ocm"), np.random.default_rng(1982)
    for weights, (errors, measure) in ERRORS.items():
        covered = dict.fromkeys(TRUTH, 0)
        for _ in range(experiments):
            data = {"time": TIME, "fish": measure(random.standard_normal(len(TIME)))}
            result = tkspec.fit(model, data, weights=weights, intervals=intervals)
            estimates = {**result.parameters, **result.derived}
            for name, truth in TRUTH.items():
                covered[name] += estimates[name].lower <= truth <= estimates[name].upper
        for name, count in covered.items():
            share = count / experiments
            show(f"{intervals}, {errors}: {name}", f"{share:.1%} of {experiments}", "92-98%", 0.92 <= share <= 0.98)


if __name__ == "__main__":
    main()
