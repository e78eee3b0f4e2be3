"""Mixed effects against the published results of NONMEM and of mkin."""

import csv

import numpy as np
import pytest

import tkspec

# NONMEM's standard errors for this Laplace fit are off by up to 29%. These come from the closed form, with sympy's
# derivatives for the modes and central differences of each subject's objective.
LAPLACE_ERRORS = {
    "THETA1": 0.31212,
    "THETA2": 1.6858,
    "THETA3": 0.0040416,
    "SIGMA(1,1)": 0.011029,
    "SIGMA(2,2)": 0.099089,
}
LAPLACE_ERRORS |= {"OMEGA(1,1)": 0.22481, "OMEGA(2,1)": 0.036212, "OMEGA(2,2)": 0.0085163, "OMEGA(3,1)": 0.022078}
LAPLACE_ERRORS |= {"OMEGA(3,2)": 0.0076162, "OMEGA(3,3)": 0.020396}


def rows(path):
    with path.open() as file:
        return list(csv.DictReader(file))


def column(path, name):
    return np.array([float(row[name]) for row in rows(path)])


def oral(parameters, loss):
    return {
        "time_unit": "h",
        "parameters": parameters,
        "compartments": ["gut", "central"],
        "flows": [{"from": "gut", "to": "central", "rate": "ka"}, {"from": "central", "rate": loss}],
        "outputs": {"conc": "central / v"},
    }


def as_value(result, name):
    return result[name].value, result[name].se


def as_logarithm(result, name):
    return np.log(result[name].value), result[name].se / result[name].value


def as_variance(result, name):
    return result[name].value ** 2, 2 * result[name].value * result[name].se


def assert_published(result, path, found, errors=None):
    published = {row["name"]: row for row in rows(path)}
    assert result.converged
    assert result.ofv == pytest.approx(float(published.pop("OFV")["estimate"]), abs=1e-3)
    for row, a in enumerate(result.omega, 1):
        found |= {
            f"OMEGA({row},{k})": (result.omega[a][b], result.omega_se[a][b]) for k, b in enumerate(result.omega, 1)
        }
    for name, row in published.items():
        assert found[name][0] == pytest.approx(float(row["estimate"]), rel=0.01), name
        if not errors:
            assert found[name][1] == pytest.approx(float(row["se"]), rel=0.1), name
    for name, error in (errors or {}).items():
        assert found[name][1] == pytest.approx(error, rel=0.005), name


@pytest.mark.parametrize("off", [1, 10])
def test_phenobarbital(reference, off):
    folder = reference / "populations" / "phenobarbital"
    model = {
        "time_unit": "h",
        "parameters": {"cl": 0.00469 * off, "v": 1.009 / off, "low": {"value": 0.1 * off, "min": -0.99}},
        "variables": {"volume": "v * wgt * (1 + low * (apgr < 5))"},
        "compartments": ["central"],
        "flows": [{"from": "central", "rate": "cl * wgt / volume"}],
        "outputs": {"conc": "central / volume"},
    }
    model["parameters"] |= {"wgt": 1, "apgr": 7}
    result = tkspec.fit(model, folder / "data.csv", random="cl,v", error="proportional")
    found = {f"THETA{number}": as_value(result, name) for number, name in enumerate(("cl", "v", "low"), 1)}
    assert_published(result, folder / "estimates.csv", found | {"SIGMA(1,1)": as_variance(result, "rsd")})
    etas = [each["v"] for each in result.etas.values()]
    np.testing.assert_allclose(etas, column(folder / "individuals.csv", "ETA(2)"), atol=1e-4)
    np.testing.assert_allclose([*result.individual_ofv.values()], column(folder / "individuals.csv", "OBJ"), atol=2e-3)
    series = result.series["conc"]
    for ours, name in ((series.predicted, "IPRED"), (series.typical, "PRED")):
        np.testing.assert_allclose(ours, column(folder / "predictions.csv", name)[series.row - 2], rtol=3e-4)
    np.testing.assert_allclose(series.cwres, column(folder / "predictions.csv", "CWRES")[series.row - 2], atol=2e-3)


@pytest.mark.parametrize("off", [1, 10])
def test_warfarin(reference, off):
    folder = reference / "populations" / "warfarin"
    model = oral({"ka": np.exp(0.15) / off, "cl": np.exp(-2) * off, "v": np.exp(2) / off}, "cl / v")
    result = tkspec.fit(model, folder / "data.csv", random="all", error="combined")
    found = {f"THETA{number}": as_logarithm(result, name) for number, name in enumerate(("ka", "cl", "v"), 1)}
    found |= {"THETA4": as_value(result, "rsd_high"), "THETA5": as_value(result, "sigma_low")}
    assert_published(result, folder / "estimates.csv", found)


@pytest.mark.parametrize(("method", "off"), [("focei", 1), ("focei", 10), ("laplace", 10)])
def test_theophylline(reference, method, off):
    folder = reference / "populations" / "theophylline"
    records = rows(folder / "data_events.csv")
    records = [row | {"AMT": "." if row["AMT"] == "." else 320} for row in records]
    model = oral({"ka": 2 * off, "v": 50 * off, "k": 0.1 / off}, "k")
    result = tkspec.fit(model, records, random="all", correlated=True, error="combined", method=method)
    found = {f"THETA{number}": as_value(result, name) for number, name in enumerate(("ka", "v", "k"), 1)}
    found |= {"SIGMA(1,1)": as_variance(result, "rsd_high"), "SIGMA(2,2)": as_variance(result, "sigma_low")}
    assert_published(result, folder / f"estimates_{method}.csv", found, LAPLACE_ERRORS if method == "laplace" else None)
    assert (result.n, [each.code for each in result.warnings]) == (132, ["equal-minimum"])


def test_censored_values_subject_by_subject(reference):
    folder, names = reference / "populations" / "censored_m3", ("cl", "v1", "q", "v2")
    given = {row["name"]: float(row["estimate"]) for row in rows(folder / "estimates_laplace.csv")}
    sd = [given[f"OMEGA({k},{k})"] ** 0.5 for k in range(1, 5)]
    model = {
        "parameters": {
            name: {"value": np.exp(given[f"THETA{k + 1}"]), "distribution": {"lognormal": {"gsd": np.exp(sd[k])}}}
            for k, name in enumerate(names)
        },
        "correlations": [
            {"between": [names[j], names[k]], "value": given[f"OMEGA({j + 1},{k + 1})"] / sd[j] / sd[k]}
            for j in range(4)
            for k in range(j)
        ],
        "compartments": {"central": {"size": "v1"}, "deep": {"size": "v2"}},
        "flows": [
            {"from": "central", "clearance": "cl"},
            {"from": "central", "to": "deep", "clearance": "q"},
            {"from": "deep", "to": "central", "clearance": "q"},
        ],
        "outputs": {"logc": "log(central / v1)"},
        "observations": {"logc": {"sd": given["THETA5"], "limit": -3.5}},
    }
    result = tkspec.fit(model, folder / "data.csv", random=names, method="laplace", evaluate=True)
    differences = [*result.individual_ofv.values()] - column(folder / "individuals_laplace.csv", "OBJ")
    assert (result.n, result.n_censored) == (500, 104)
    assert abs(np.delete(differences, 9)).max() < 2e-4
    assert [each.code for each in result.warnings] == ["flat-mode"]
    assert "1 subject ('10')" in result.warnings[0]


def test_dimethenamid_in_six_soils(reference):
    data = reference / "degradation" / "dimethenamid_2018_normalised.csv"
    chosen = tkspec.select(data, ["sfo", "fomc"], random="all", map={"DMTA": "parent"})
    assert chosen["sfo"].log_likelihood == pytest.approx(-393.2, abs=0.2)
    assert chosen["sfo"].bic == pytest.approx(795.3, abs=0.4)
    assert chosen["sfo"].dt50 == pytest.approx(12.24, rel=0.01)
    assert chosen["fomc"].log_likelihood == pytest.approx(-360.1, abs=0.5)
    assert (chosen.lowest_aic, chosen["sfo"].n_parameters, chosen.likelihood_ratio_tests[0].df) == ("fomc", 5, 2)
