"""The numbers that the worked studies print, worked out again from their data with scipy alone.

`test_docs.py` holds tkspec to the same lines.
"""

import re
from pathlib import Path

import numpy as np
import pytest
import yaml
from scipy import linalg, optimize, stats

ROOT = Path(__file__).parents[1]
LN2 = np.log(2)


class Study:
    def __init__(self, name):
        self.text = (ROOT / "docs" / f"study-{name}.md").read_text(encoding="utf-8")
        table = re.search(r"```csv\n.*?\n(.*?)```", self.text, re.DOTALL)[1]
        cells = np.array([line.split(",") for line in table.splitlines()])
        numbers = np.array([[float(cell.lstrip("<") or "nan") for cell in row] for row in cells])
        self.time, self.values, self.is_censored = numbers[:, :1], numbers[:, 1:], np.char.startswith(cells[:, 1:], "<")

    def printed(self, label):
        """The numbers on the last line that starts with the label."""
        line = re.findall(rf"^{re.escape(label)} +(-?\d.*)$", self.text, re.MULTILINE)[-1]
        return [float(word) for word in line.split() if word[-1].isdigit()]

    def deviance(self, predicted, sd):
        """-2 ln L of lognormal errors."""
        z = np.log(self.values / predicted) / sd
        return (
            -2 * np.where(self.is_censored, stats.norm.logcdf(z), stats.norm.logpdf(z) - np.log(sd * self.values)).sum()
        )


def close(values):
    return pytest.approx(values, rel=1e-4)


def least_squares(residuals, start):
    return optimize.least_squares(residuals, start, x_scale=start, xtol=1e-12, ftol=1e-12, jac="3-point")


def test_fish():
    study = Study("fish")
    t, n = study.time, study.values.size

    def deviance(corrected, k2, sd):
        k1 = corrected * 0.04 / 0.05 * (k2 - 0.015)
        filled = 0.5 * k1 / k2 * (1 - np.exp(-k2 * np.minimum(t, 28)))
        return study.deviance(filled * np.exp(-k2 * np.maximum(t - 28, 0)), sd)

    best = optimize.minimize(lambda x: deviance(*np.exp(x)), np.log([2000, 0.1, 0.2]))
    corrected, k2, sd = np.exp(best.x)
    estimate, _, *limits = study.printed("bcf_growth_corrected_lipid(fish)")
    assert [estimate, study.printed("k2")[0], *study.printed("AIC")] == close([corrected, k2, best.fun + 6])
    assert study.printed("bcf(fish)")[0] == close(corrected * 0.8 * (k2 - 0.015) / k2)
    assert study.printed("bcf_steady_state(fish)")[0] == close(study.values[3:6].mean() / 0.5)
    rise = n * np.log(1 + stats.t.ppf(0.975, n - 2) ** 2 / (n - 2))
    for limit in limits:
        profile = optimize.minimize(lambda x, limit=limit: deviance(limit, *np.exp(x)), np.log([k2, sd]))
        assert profile.fun - best.fun == pytest.approx(rise, rel=1e-3)


def test_soil():
    study = Study("soil")
    t, parent, metabolite = study.time, study.values[:, :2], study.values[1:, 2:]

    def dfop(t, m0, g, k1, k2):
        return m0 * (g * np.exp(-k1 * t) + (1 - g) * np.exp(-k2 * t))

    def time_to(left, curve, x):
        return optimize.brentq(lambda t: curve(t, *x) - left * x[0], 0, 1000)

    models = {
        "sfo": (lambda t, m0, k: m0 * np.exp(-k * t), [100, 0.05]),
        "fomc": (lambda t, m0, alpha, beta: m0 / (1 + t / beta) ** alpha, [100, 1, 4]),
        "dfop": (dfop, [100, 0.5, 0.3, 0.02]),
    }
    for name, (curve, start) in models.items():
        fit = least_squares(lambda x, curve=curve: (curve(t, *x) - parent).ravel(), start)
        misfit = ((curve(t[:, 0], *fit.x) - parent.mean(1)) ** 2).sum()
        level = 100 * np.sqrt(misfit / stats.chi2.ppf(0.95, len(t) - len(start))) / parent.mean()
        _, ssr, _, _, _, *rest = study.printed(name)
        assert [ssr, *rest] == close([2 * fit.cost, level, time_to(0.5, curve, fit.x), time_to(0.1, curve, fit.x)])

    def residuals(x):
        m0, g, k1, k2, f, km = x
        formed = sum(w * k / (km - k) * (np.exp(-k * t) - np.exp(-km * t)) for w, k in ((g, k1), (1 - g, k2)))
        return np.append(dfop(t, *x[:4]) - parent, f * m0 * formed[1:] - metabolite)

    fit = least_squares(residuals, [100, 0.5, 0.3, 0.02, 0.4, 0.01])
    df = len(fit.fun) - 6
    se = np.sqrt(np.diag(np.linalg.inv(fit.jac.T @ fit.jac)) * 2 * fit.cost / df)
    half_life, relative = LN2 / fit.x[5], se[5] / fit.x[5]
    factor = np.exp(stats.t.ppf(0.975, df) * relative)
    assert study.printed("f_m1")[:2] == close([fit.x[4], se[4]])
    assert study.printed("degt50(m1)") == close(half_life * np.array([1, relative, 1 / factor, factor]))
    assert study.printed("dt50(parent)")[0] == close(time_to(0.5, dfop, fit.x[:4]))
    assert study.printed("dt90(parent)")[0] == close(time_to(0.1, dfop, fit.x[:4]))


def rate_matrix(flows):
    """The states in the order in which they first drain, and the matrix. Any other destination is outside."""
    states = list(dict.fromkeys(source for source, _, _ in flows))
    matrix = np.zeros((len(states), len(states)))
    for source, target, rate in flows:
        matrix[states.index(source), states.index(source)] -= rate
        if target in states:
            matrix[states.index(target), states.index(source)] += rate
    return states, matrix


def test_dosimetry():
    study, decay = Study("dosimetry"), LN2 / 8.04
    flows = [("stomach", "blood", 24), ("blood", "thyroid", 0.3 * LN2 / 0.25), ("blood", "urine", 0.7 * LN2 / 0.25)]
    flows += [("thyroid", "body", LN2 / 80), ("body", "blood", 0.9 * LN2 / 12), ("body", "faeces", 0.1 * LN2 / 12)]
    _, matrix = rate_matrix([*flows, ("urine", None, 0)])
    t, sd = study.time[:, 0], np.log([1.2, 1.6])
    now, before = (linalg.expm(matrix * times[:, None, None])[..., 0] for times in (t, t - 1))
    per_becquerel = np.column_stack([now[:, 2], now[:, 4] - before[:, 4]]) * np.exp(-decay * study.time)
    intake = np.exp(optimize.minimize_scalar(lambda x: study.deviance(np.exp(x) * per_becquerel, sd), (10, 11)).x)
    low, middle, high = (study.deviance(intake * np.exp(step) * per_becquerel, sd) for step in (-1e-3, 0, 1e-3))
    relative = np.sqrt(2e-6 / (low - 2 * middle + high))
    factor = np.exp(stats.norm.ppf(0.975) * relative)
    assert study.printed("intake") == close(intake * np.array([1, relative, 1 / factor, factor]))
    chi2 = ((np.log(study.values / (intake * per_becquerel)) / sd)[~study.is_censored] ** 2).sum()
    assert study.printed("its p-value") == close([stats.chi2.sf(chi2, 10)])
    disintegrations = intake * 86400 * np.linalg.inv(decay * np.eye(5) - matrix)[2, 0]
    dose = disintegrations * 0.19 * 1.602177e-13 / 0.020
    assert study.printed("thyroid") == close([0.04, dose, 0.04 * dose])


def test_pbtk():
    study = Study("pbtk")
    stated = yaml.safe_load((ROOT / "models" / "pbtk.yaml").read_text(encoding="utf-8"))["parameters"]
    p = {name: each["value"] for name, each in stated.items()}
    free, scaled = p["fup"] / p["Rb"], p["BW"] ** 0.75
    cardiac = p["Qcc"] * scaled
    q = {organ: cardiac * p[f"Q{organ}f"] for organ in ("gut", "liv", "kid")}
    q["rest"] = cardiac - sum(q.values())

    def plasma(hours, kabs, clearance, k_rest, doses=1):
        """In ng/mL, that long after the last of daily doses of 1 mg/kg."""
        partition = {organ: (p | {"Krest": k_rest})[f"K{organ}"] * free for organ in (*q, "lung")}
        size = {name: p[f"V{name}c"] * p["BW"] * k for name, k in (partition | {"art": 1, "ven": 1}).items()}
        flows = [("ven", "lung", cardiac), ("lung", "art", cardiac), *(("art", organ, q[organ]) for organ in q)]
        flows += [("gut", "liv", q["gut"]), ("liv", "ven", q["gut"] + q["liv"])]
        flows += [("kid", "ven", q["kid"]), ("rest", "ven", q["rest"])]
        flows += [("liv", None, clearance * p["BW"] / p["Rb"]), ("art", None, p["Qgfrc"] * scaled * free)]
        _, matrix = rate_matrix([("lumen", "gut", kabs), *((a, b, flow / size[a]) for a, b, flow in flows)])
        ages = np.add.outer(hours, 24.0 * np.arange(doses))
        venous = linalg.expm(matrix * ages[..., None, None])[..., 1, 0].sum(-1)
        return 1000 * p["Fabs"] * p["BW"] * venous / (size["ven"] * p["Rb"])

    fit = least_squares(lambda x: np.log(plasma(study.time, *x) / study.values).ravel(), [1, 0.1, 2])
    assert [study.printed(name)[0] for name in ("kabs", "Clmetc", "Krest")] == close(fit.x)
    # The peak falls as the clearance rises, so its 95th percentile is the peak at the clearance's 5th.
    kabs, slow, k_rest = fit.x * [1, 1.35 ** stats.norm.ppf(0.05), 1]
    peak = -optimize.minimize_scalar(lambda hours: -plasma(hours, kabs, slow, k_rest, 10), bounds=(0, 12)).fun
    assert study.printed("dose =") == pytest.approx([5 * p["MW"] / peak], abs=0.05)  # the study quotes two digits
