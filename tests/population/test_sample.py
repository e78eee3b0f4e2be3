import math
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from scipy import stats

import tkspec
from tests import oracle
from tkspec.compiler import system_of
from tkspec.population.sample import plan_study
from tkspec.population.streaming_quantiles import HistogramEdges, StreamingSummary
from tkspec.population.variability import Variability
from tkspec.reporting.records import as_json

LEVELS = np.array([0.1, 5, 50, 95, 99.9])


def starting_with(parameter):
    return oracle.model(parameters={"p": parameter}, compartments=["a"], outputs={"o": "p"}, times=[0])


@pytest.mark.parametrize(
    ("parameter", "law"),
    [
        ({"distribution": {"lognormal": {"gsd": 2}}}, stats.lognorm(math.log(2), scale=3)),
        ({"distribution": {"normal": {"cv": 0.5}}}, stats.norm(3, 1.5)),
        ({"min": 2, "max": 9, "distribution": {"normal": {"sd": 2}}}, stats.truncnorm(-0.5, 3, 3, 2)),
        ({"min": 3, "distribution": {"normal": {"mean": -7, "sd": 1}}}, stats.truncnorm(10, np.inf, -7, 1)),
        ({"min": 1, "max": 5, "distribution": {"uniform": None}}, stats.uniform(1, 4)),
        ({"distribution": {"loguniform": {"min": 1e-9, "max": 1e9}}}, stats.loguniform(1e-9, 1e9)),
        ({"distribution": {"triangular": {"min": 2, "max": 7}}}, stats.triang(0.2, 2, 5)),
    ],
    ids=["lognormal", "normal", "truncated", "far tail", "uniform", "loguniform", "triangular"],
)
@pytest.mark.parametrize("n", [2**15, 2**18], ids=["one chunk", "tallied"])
def test_percentiles_match_each_distribution(parameter, law, n):
    result = tkspec.sample(
        starting_with({"value": 3, **parameter}), n, design="sobol", percentiles=LEVELS, endpoints="final"
    )
    ours = np.array(list(result.endpoints["final"]["o"].percentiles.values()))
    np.testing.assert_allclose(law.cdf(ours), LEVELS / 100, atol=5e-5)


@pytest.mark.parametrize("design", ["random", "lhs", "sobol"])
def test_bands_endpoints_and_exceedance_match_their_formulas(design):
    text = tkspec.load("ocm").text.replace("value: 0.5,", "value: 0.5, distribution: {lognormal: {gsd: 2}},")
    result = tkspec.sample(
        tkspec.loads(text),
        150_000,
        seed=3,
        design=design,
        threshold=30,
        times=[2, 10, 60],
        endpoints="steady_state,accumulation_factor",
    )
    rate = stats.lognorm(math.log(2), scale=0.5)
    for level, band in result.bands["fish"].percentiles.items():
        k, t = rate.isf(float(level) / 100), result.times
        np.testing.assert_allclose(band[:2], 10 / k * -np.expm1(-k * t[:2]), rtol=0.01)
    steady, factor = result.endpoints["steady_state"]["fish"], result.endpoints["accumulation_factor.water"]["fish"]
    assert steady.exceedance == pytest.approx(rate.cdf(1 / 3), abs=0.004)
    assert factor.mean == pytest.approx(200 * math.exp(math.log(2) ** 2 / 2), rel=0.01)
    assert factor.sd == pytest.approx(stats.lognorm(math.log(2), scale=200).std(), rel=0.03)


def test_a_tally_is_as_good_as_keeping_every_sample():
    rng = np.random.default_rng(0)
    x = rng.standard_normal(400_000)
    values = np.array([np.exp(-np.exp(2 * x)), np.maximum(x, 0), np.minimum(x, 0), np.floor(x), 1e9 + x, 0 * x])
    histogram = HistogramEdges.from_sample(values[:, :4000], LEVELS)
    summary = StreamingSummary.of(values[:, :4000].copy(), histogram, None)
    summary.add(StreamingSummary.of(values[:, 4000:].copy(), histogram, None))
    low, high = (np.percentile(values, LEVELS + slack, axis=1) for slack in (-0.03, 0.03))
    ours = summary.percentiles(histogram)
    assert ((low - 1e-15 <= ours) & (ours <= high + 1e-15)).all()
    np.testing.assert_allclose(summary.moments(histogram)[1], values.std(1, ddof=1), rtol=1e-9)


def test_sobol_indices_of_the_ishigami_function():
    uniform = {"value": 0, "distribution": {"uniform": {"min": -math.pi, "max": math.pi}}}
    outputs = {"y": "sin(x1) + 7 * sin(x2)^2 + 0.1 * x3^4 * sin(x1)"}
    model = oracle.model(
        parameters=dict.fromkeys(["x1", "x2", "x3"], uniform), compartments=["a"], outputs=outputs, times=[0]
    )
    indices = tkspec.sample(model, 2**17, design="sobol", sobol=True, endpoints="final").sobol["final"]
    first, second, joint = (1 + 0.1 * math.pi**4 / 5) ** 2 / 2, 49 / 8, 0.01 * math.pi**8 * 8 / 225
    expected = np.array([[first, first + joint], [second, second], [0, joint]]) / (first + second + joint)
    assert list(indices) == ["y"]
    np.testing.assert_allclose([[each.first_order, each.total] for each in indices["y"].values()], expected, atol=2e-3)


def test_models_of_every_kind_can_be_sampled():
    loop = tkspec.sample("gydesen_loop", 1000)
    expected = 20 * loop.draws["T23"] / (1 - 0.4 * loop.draws["T23"])
    assert loop.endpoints["commitment"]["x3"].mean == pytest.approx(expected.mean(), rel=1e-12)
    text = tkspec.load("michaelis_menten").text.replace("value: 100,", "value: 100, distribution: {normal: {sd: 5}},")
    saturable = tkspec.sample(tkspec.loads(text), 20, times=[0, 400])
    dose = saturable.draws["dose"]
    assert saturable.endpoints["integral"]["parent"].mean == pytest.approx((4 * dose + dose**2 / 10).mean(), rel=1e-7)


def test_the_targets_agree(target):
    result = tkspec.sample("tcm", 500, target=target)
    expected = result.draws["k1"] * 0.1 / result.draws["k2"]
    assert result.target == target
    assert tkspec.sample("tcm", 500, times=[1e4], parameters={"tc": 1e4}, target=target).bands[
        "central"
    ].mean == pytest.approx(expected.mean())


@pytest.mark.parametrize(("days", "chosen"), [(1, "numpy"), (100, "numba")])
def test_a_search_through_many_doses_repays_numba(days, chosen):
    pytest.importorskip("numba")
    system = system_of("pbtk")
    variability = Variability.of(system.model, {}, "random")
    assert plan_study(system, variability, [days], ("peak",), None, None, "auto", 500).target == chosen


@pytest.mark.parametrize(
    ("model", "options", "message"),
    [
        ("ocm", {}, "no parameter has a distribution"),
        ("tcm", {"n": 0}, "cannot draw"),
        ("tcm", {"seed": -1}, "seed"),
        ("tcm", {"percentiles": [101]}, "0 to 100"),
        ("tcm", {"design": "latin"}, "unknown design"),
        (
            tkspec.loads(tkspec.load("tcm").text.replace("lognormal: {gsd: 1.5}", "normal: {sd: 1}")),
            {},
            "Give the parameter a 'min'",
        ),
    ],
)
def test_bad_requests(model, options, message):
    with pytest.raises(tkspec.TkspecError, match=message):
        tkspec.sample(model, **options)


OPTIONS = {
    "n": 20_000,
    "seed": 7,
    "times": np.linspace(0, 20, 330),
    "target": "numpy",
    "endpoints": "peak,integral",
}  # five chunks


@pytest.fixture(scope="module")
def alone():
    return as_json(tkspec.sample("tcm", **OPTIONS))


def test_one_seed_gives_one_result_on_any_executor(alone):
    with ThreadPoolExecutor(3) as pool:
        assert as_json(tkspec.sample("tcm", executor=pool, **OPTIONS)) == alone
    assert as_json(tkspec.sample("tcm", **OPTIONS | {"seed": 8})) != alone


def test_a_cluster_gives_the_same_result_though_a_worker_is_stopped(alone, command):
    distributed = pytest.importorskip("distributed")
    settings = {"n_workers": 2, "threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with distributed.LocalCluster(**settings) as cluster, distributed.Client(cluster) as client:
        stopped = []

        def stop_one(done, total):
            if not stopped:
                stopped.append(done)
                client.sync(next(iter(cluster.workers.values())).kill)

        result = tkspec.sample("tcm", executor=client.get_executor(pure=False), progress=stop_one, **OPTIONS)
        assert stopped[0] < OPTIONS["n"]
        assert as_json(result) == alone
        arguments = ("sample", "tcm", "-n", "1e3", "--json")
        assert command(*arguments, "--scheduler", cluster.scheduler_address).stdout == command(*arguments).stdout
