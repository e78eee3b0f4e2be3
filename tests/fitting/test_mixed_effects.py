import json
import pickle

import numpy as np
import pytest
from scipy import integrate, optimize, stats

import tkspec
from tkspec.fitting.mixed.search import PopulationSearch

# A level that stays as it is. With lognormal errors this is the one-way analysis of variance of the logarithms.
LEVEL = {"parameters": {"level": 1}, "compartments": {"x": {"initial": "level"}}}
DECAY = """tkspec: 1
parameters:
  start: 100  # as applied
  k:
    value: 0.1
compartments: {x: {initial: start}}
flows: [{from: x, rate: k}]
"""
TIMES = np.array([0, 1, 3, 7, 14, 21.0])


def codes(result):
    return [each.code for each in result.warnings]


def levels(between, subjects=12, repeats=4):
    random = np.random.default_rng(0)
    logs = 2 + between * random.normal(size=(subjects, 1)) + 0.2 * random.normal(size=(subjects, repeats))
    return logs, {
        "ID": np.arange(subjects).repeat(repeats),
        "time": np.tile(range(repeats), subjects),
        "x": np.exp(logs).ravel(),
    }


def soils(subjects=12, seed=1):
    random = np.random.default_rng(seed)
    start, k = (np.exp(random.multivariate_normal([0, 0], [[0.04, 0.04], [0.04, 0.16]], subjects)) * [100, 0.1]).T
    x = start[:, None] * np.exp(-k[:, None] * TIMES) * (1 + 0.08 * random.normal(size=(subjects, len(TIMES))))
    return {"soil": [f"s{n}" for n in range(subjects) for _ in TIMES], "time": np.tile(TIMES, subjects), "x": x.ravel()}


@pytest.fixture(scope="module")
def fitted():
    return tkspec.fit(tkspec.loads(DECAY), soils(), random="start,k", correlated=True, error="proportional")


@pytest.mark.parametrize("method", ["focei", "laplace"])
def test_a_linear_mixed_model_has_its_textbook_solution(method):
    logs, data = levels(0.5)
    result = tkspec.fit(LEVEL, data, random="level", error="lognormal", method=method, covariance="hessian")
    within, of_means = logs.var(1, ddof=1).mean(), logs.mean(1).var()
    between = of_means - within / 4
    assert result["level"].value == pytest.approx(np.exp(logs.mean()), 1e-5)
    assert result["level"].se == pytest.approx(np.exp(logs.mean()) * np.sqrt(of_means / 12), 1e-3)
    assert result["sigma"].value ** 2 == pytest.approx(within, 1e-4)
    assert result.omega["level"]["level"] == pytest.approx(between, 1e-4)
    assert result.omega_se["level"]["level"] == pytest.approx(np.sqrt(of_means**2 / 6 + within**2 / 288), 1e-3)
    density = stats.multivariate_normal([logs.mean()] * 4, between + within * np.eye(4)).logpdf(logs).sum()
    assert result.log_likelihood == pytest.approx(density - logs.sum(), abs=1e-6)
    assert result.ofv == pytest.approx(-2 * density - 48 * np.log(2 * np.pi), abs=1e-6)
    etas = between / of_means * (logs.mean(1) - logs.mean())
    assert [each["level"] for each in result.etas.values()] == pytest.approx(etas, abs=1e-4)
    assert result.shrinkage["level"] == pytest.approx(1 - etas.std(ddof=1) / np.sqrt(between), abs=1e-4)
    assert result.spread["level"].p95 == pytest.approx(np.exp(logs.mean() + 1.644854 * np.sqrt(between)), 1e-4)


def test_a_variance_goes_to_0_where_the_subjects_are_alike():
    logs, data = levels(0)
    data["x"] = np.exp(logs - 0.9 * logs.mean(1, keepdims=True)).ravel()
    result = tkspec.fit(LEVEL, data, random="level", error="lognormal")
    assert (result.omega["level"]["level"], result["sd(level)"].se, result.converged) == (0, None, True)
    assert codes(result) == ["no-variance"]
    assert result["sigma"].value == pytest.approx(np.log(data["x"]).std(), 1e-4)
    assert result.model.parameters["level"].distribution is None


def test_one_sample_each_cannot_tell_subjects_from_errors():
    result = tkspec.fit(LEVEL, levels(0.5, 30, 1)[1], random="level", error="lognormal")
    assert (result["sigma"].se, result["sd(level)"].se, result.unidentifiable) == (None, None, ("sigma",))
    assert result["level"].se > 0


def test_a_search_that_is_cut_short_says_so(monkeypatch):
    descents = PopulationSearch.descents
    monkeypatch.setattr(PopulationSearch, "descents", lambda self, x, _, __, *rest: descents(self, x, 1, 0, *rest))
    result = tkspec.fit(tkspec.loads(DECAY), soils(), random="k")
    assert not result.converged
    assert "not-converged" in codes(result)


def test_censored_values_and_a_held_typical_value_agree_with_quadrature():
    data, model = soils(8), tkspec.loads(DECAY.replace("value: 0.1", "value: 0.09\n    fixed: true"))
    x = data["x"].reshape(8, -1)
    data["x"] = ["<20" if value < 20 else value for value in x.ravel().tolist()]
    result = tkspec.fit(model, data, random="k", error="constant", method="laplace")
    assert (result["k"].value, result["k"].se, result.n_censored, result.df) == (0.09, None, (x < 20).sum(), 45)

    def log_likelihood(start, sigma, sd):
        eta = np.linspace(-2.5, 2.5, 501)
        curves = start * np.exp(-0.09 * np.exp(eta)[:, None, None] * TIMES)
        terms = np.where(x < 20, stats.norm.logcdf(20, curves, sigma), stats.norm.logpdf(x, curves, sigma)).sum(2)
        return np.log(integrate.trapezoid(np.exp(terms) * stats.norm.pdf(eta, 0, sd)[:, None], eta, axis=0)).sum()

    ours = np.array([result[name].value for name in ("start", "sigma", "sd(k)")])
    best = optimize.minimize(lambda factors: -log_likelihood(*ours * factors), np.ones(3), method="L-BFGS-B", tol=1e-7)
    assert result.log_likelihood == pytest.approx(-best.fun, abs=0.1)
    assert best.x == pytest.approx(1, abs=0.02)


def test_a_nonlinear_solver_and_records_give_the_same_population(fitted):
    data = soils()
    records = [{"ID": f"s{n}", "TIME": 0, "AMT": 1, "DV": None} for n in range(12)]
    records += [{"ID": s, "TIME": t, "AMT": 0, "DV": x} for s, t, x in zip(*data.values(), strict=True)]
    model = {
        "parameters": {"start": 100, "k": 0.1, "noise": 0.1},
        "compartments": {"x": {"bioavailability": "start"}},
        "flows": [{"from": "x", "rate": "k"}],
        "observations": {"x": {"sd": "noise * x"}},
    }
    result = tkspec.fit(model, sorted(records, key=lambda row: row["ID"]), random="all", correlated=True, starts=1)
    assert result.ofv == pytest.approx(fitted.ofv, abs=1e-5)
    assert result.individuals["s3"] == pytest.approx(fitted.individuals["s3"], 1e-4)
    numerical = result.model.to_dict() | {"flows": [{"from": "x", "flux": "k * x / (1 + 1e-14 * x)"}]}
    again = tkspec.fit(numerical, [row for row in records if row["ID"] == "s3"], random="all", evaluate=True)
    assert again.ofv == pytest.approx(fitted.individual_ofv["s3"], abs=1e-3)


def test_the_fitted_model_is_the_population_for_sample(fitted):
    assert "# as applied" in fitted.model.text
    assert fitted.model.correlations[0].value == pytest.approx(fitted["correlation(start, k)"].value)
    drawn = tkspec.sample(fitted.model, 20_000, times=[0, 10])
    spread = fitted.spread["dt50(x)"]
    assert spread.p95 == pytest.approx(np.log(2) / fitted.spread["k"].p5, 0.01)
    assert fitted.individual_derived["s0"]["dt50(x)"] == pytest.approx(np.log(2) / fitted.individuals["s0"]["k"])
    assert drawn["x"].mean[0] == pytest.approx(
        fitted["start"].value * np.exp(fitted.omega["start"]["start"] / 2), 0.005
    )


def test_the_visual_check_holds_data_from_the_same_model(fitted):
    check = pickle.loads(pickle.dumps(fitted)).visual_check()["x"]
    assert check.time.tolist() == TIMES.tolist()
    assert check.observed[1] == pytest.approx(np.median(soils()["x"].reshape(12, -1), 0))
    assert ((check.simulated[0] < check.observed) & (check.observed < check.simulated[2])).mean() > 0.9


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"correlated": True}, "is for mixed effects"),
        ({"method": "laplace"}, "is for mixed effects"),
        ({"random": "kk"}, "unknown parameter"),
        ({"random": "k", "method": "bayes"}, "does not go with"),
        ({"random": "k", "intervals": "profile"}, "does not go with"),
        ({"random": "k", "subject": "plot"}, "names no column"),
        ({"random": "k", "map": {"soil": "-"}}, "tell the subjects apart"),
        ({"random": "k", "evaluate": True}, "has no sigma"),
    ],
)
def test_options_that_cannot_be_met_are_refused(options, words):
    with pytest.raises(tkspec.TkspecError, match=words):
        tkspec.fit(tkspec.loads(DECAY), soils(3), **options)


def test_pooled_soils_get_a_warning_that_offers_both_remedies():
    (warning,) = tkspec.fit(tkspec.loads(DECAY), soils(3), starts=1).warnings
    assert "by='soil'" in warning
    assert "random" in warning


def test_the_command_writes_json_a_model_and_a_picture(command, tmp_path):
    (tmp_path / "decay.yaml").write_text(DECAY)
    lines = [",".join(map(str, row)) for row in zip(*soils(5).values(), strict=True)]
    (tmp_path / "soils.csv").write_text("\n".join(["soil,time,x", *lines]))
    arguments = ("fit", "decay.yaml", "soils.csv", "--random", "k")
    found = json.loads(command(*arguments, "--json", "-o", "fitted.yaml", "--plot", "fit.svg").stdout)
    gsd = tkspec.load(tmp_path / "fitted.yaml").parameters["k"].distribution.arguments["gsd"]
    assert np.log(gsd) ** 2 == pytest.approx(found["omega"]["k"]["k"])
    assert list(found["individuals"]) == ["s0", "s1", "s2", "s3", "s4"]
    assert "Visual predictive check" in (tmp_path / "fit.svg").read_text()
    assert "Variation between subjects" in command(*arguments, "-o", "fit.xlsx").stdout
