"""The interface of a generated module, and what its text holds."""

import ast
import os
import pickle
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import tkspec
from tests import oracle
from tkspec.codegen.inlining import global_names, runtime_names

METHODS = ["closed_form", "expm", "ode"]


@pytest.fixture(params=METHODS)
def solver(request):
    return tkspec.compile("tcm", request.param)


def test_a_module_describes_its_model(solver):
    assert (solver.STATES, solver.OUTPUTS) == (("central", "peripheral"), ("total",))
    assert solver.PARAMETERS == {"k1": 100, "k2": 5, "k3": 1, "k4": 0.5, "cw": 0.1, "tc": 10}


def test_unsorted_and_repeated_times_come_back_as_asked(solver):
    np.testing.assert_allclose(solver.solve([12, 1, 0, 12, 1]), solver.solve([0, 1, 12])[[2, 1, 0, 2, 1]], rtol=1e-12)


def test_parameters_broadcast(solver):
    batch = {"k2": [[4.0], [5.0]], "tc": [0.5, 10, 3]}
    states = solver.solve([1, 11], batch)
    assert states.shape == (2, 3, 2, 2)
    np.testing.assert_allclose(states[1, 1, 0], [1.74184310706, 1.15569842258], rtol=1e-8)
    np.testing.assert_allclose(states[0, 2], solver.solve([1, 11], {"k2": 4, "tc": 3}), rtol=1e-12)
    np.testing.assert_allclose(solver.observe([1, 11], batch), states.sum(-1, keepdims=True))
    assert solver.integrate([1, 11], batch).shape == (2, 3, 2, 2)
    assert solver.sensitivities([1], {"k2": [4, 5]}).shape == (2, 1, 2, 6)
    assert solver.solve([1], {"k2": [4]}).shape == (1, 1, 2)
    assert solver.solve([]).shape == (0, 2)
    assert solver.solve([1], {"k2": []}).shape == (0, 1, 2)


@pytest.mark.parametrize("threads", ["1", "3"])
def test_many_blocks_give_what_single_sets_give(threads, method, target, monkeypatch):
    monkeypatch.setenv("TKSPEC_THREADS", threads)
    rng, solver = np.random.default_rng(0), tkspec.compile("tcm", method, target)
    sets, times = {"k2": rng.uniform(0, 9, 3000), "tc": rng.uniform(0, 20, 3000)}, rng.uniform(0, 20, 150)
    states = solver.solve(times, sets)
    for index in (0, 1499, 2999):
        alone = solver.solve(times, {name: values[index] for name, values in sets.items()})
        np.testing.assert_allclose(states[index], alone, rtol=1e-12)


def test_many_times_are_solved_in_pieces(method, target):
    times = np.linspace(0, 20, 300_001)
    expected = 20 * -np.expm1(-0.5 * times.clip(0, 10)) * np.exp(-0.5 * (times - 10).clip(0))
    oracle.assert_relative(tkspec.compile("ocm", method, target).solve(times)[:, 0], expected)


@pytest.mark.parametrize(
    ("times", "parameters", "message"),
    [
        ([1], {"K2": 1}, "unknown parameter 'K2'"),
        ([1], {"k2": -1}, r"rate from central \(k2\) must be non-negative"),
        ([1], {"k2": [1] * 40 + [-1]}, "must be non-negative"),
        ([1], {"k2": np.nan}, "finite"),
        ([1], {"k2": "fast"}, "real numbers"),
        ([1], {"k2": 1j}, "real numbers"),
        ([1], {"k2": [1, 2], "k3": [1, 2, 3]}, "do not broadcast"),
        ([1], {"tc": -1}, "end of exposure"),
        ([-1], {}, "negative"),
        ([np.nan], {}, "finite"),
        ([[1, 2]] * 3, {"k2": [1, 2]}, "do not broadcast"),
        (np.zeros(10**5), {"k2": np.ones(10**5)}, "past the limit"),
    ],
)
def test_bad_arguments_raise_value_errors(solver, times, parameters, message):
    with pytest.raises(ValueError, match=message):
        solver.solve(times, parameters)


def test_overrides_cannot_break_fractions_or_divide_by_zero():
    with pytest.raises(ValueError, match="fraction to urine"):
        tkspec.compile("iodine131").solve([1], {"f_thyroid": 1.2})
    with pytest.raises(ValueError, match="leave of 1"):
        tkspec.compile("oral_dosing").solve([1], {"F": 1.2})
    with pytest.raises(ValueError, match="must be positive"):
        tkspec.compile("iodine131").solve([1], {"T_blood": 0})


AWKWARD = ["E", "I", "S", "N", "Q", "gamma", "beta", "lambda", "NO", "on", "np", "exp", "times", "math", "pi", "if"]
AWKWARD += ["None", "in", "_p", "_x", "__debug__", "µ", "μ", "ℓ", "l", "Leber_ä", "肝", "require", "Window", "options"]
AWKWARD += ["fast", "slow", "since", "lambda_", "ValueError", "STATES", "min", "not", "true", "null", "sum", "ｔ"]


@pytest.mark.parametrize("method", METHODS)
def test_any_name_works_as_a_parameter(method):
    values = {name: 1.0 + number for number, name in enumerate(AWKWARD)}
    total = " + ".join(AWKWARD)
    flows = [{"from": "a", "to": "b", "rate": f"({total}) * exp(0)"}, {"from": "b", "to": "a", "rate": "fast"}]
    model = oracle.model(
        parameters=values, compartments={"a": {"initial": "µ / μ"}, "b": None}, flows=flows, outputs={"o": total}
    )
    solver, rate = tkspec.compile(model, method), sum(values.values())
    expected = oracle.propagate(2, [(0, 1, rate), (1, 0, values["fast"])], [values["µ"] / values["μ"], 0], [1e-3])
    np.testing.assert_allclose(solver.tabulate([1e-3]), [[*expected[0], rate]], rtol=1e-8)


@pytest.mark.parametrize("method", METHODS)
def test_any_name_works_as_a_compartment(method):
    model = oracle.model(
        compartments={name: {"initial": 1} for name in AWKWARD},
        flows=[{"from": name, "rate": f"{number} / 10"} for number, name in enumerate(AWKWARD)],
        outputs={"o": " + ".join(AWKWARD)},
    )
    expected = np.exp(-np.arange(len(AWKWARD)) / 10)
    np.testing.assert_allclose(tkspec.compile(model, method).tabulate([1])[0], [*expected, expected.sum()], rtol=1e-8)


def test_users_text_cannot_alter_the_code():
    def tree(text):
        parameter = {"value": 1, "description": text}
        sections = {"parameters": {"k": parameter}, "flows": [{"from": "a", "rate": "k", "name": text}]}
        model = oracle.model(name=text, description=text, source=text, compartments={"a": {"label": text}}, **sections)
        source = tkspec.source(model).encode()
        return [ast.dump(node) for node in ast.parse(source).body[1:]]

    assert tree("'\"\"\"'''\\\nimport os\r{{ 7 * 7 }}{% raw %} coding: utf-7 \\") == tree("plain")


@pytest.mark.parametrize("method", METHODS)
def test_a_module_holds_what_it_uses_and_no_more(method, target):
    tree = ast.parse(tkspec.source("oral_dosing", method, target))
    defined = {node.name for node in tree.body if isinstance(node, ast.FunctionDef | ast.ClassDef)}
    used = global_names(ast.unparse(tree).replace("from __future__ import annotations", ""))
    assert defined & runtime_names() <= used
    assert not defined & {"Exposure", "LinearSeries", "SteadyDoses"}
    assert ("ScalingSquaring" in defined, "ClosedForm" in defined) == (method == "expm", method == "closed_form")
    imports = [node for node in ast.walk(tree) if isinstance(node, ast.Import | ast.ImportFrom)]
    packages = {(getattr(node, "module", None) or node.names[0].name).partition(".")[0] for node in imports}
    compilers = {"numba", "llvmlite"} if target == "numba" else set()
    assert packages - sys.stdlib_module_names == {"numpy", *compilers} | ({"scipy"} if method == "ode" else set())


def test_a_module_runs_where_numpy_is_the_only_package(method, tmp_path):
    for folder in Path(np.__file__).parents[1].glob("numpy*"):
        (tmp_path / folder.name).symlink_to(folder)
    (tmp_path / "solver.py").write_text(tkspec.source("tcm", method))
    script = "import solver; print(solver.solve([1])[0, 0], solver.sensitivities([1])[0, 0, 0])"
    printed = subprocess.check_output([sys.executable, "-S", "-E", "-c", script], cwd=tmp_path, text=True)
    assert [float(word) for word in printed.split()] == pytest.approx([1.74184310706, 0.0174184310706], rel=1e-10)


def test_a_numba_module_stands_alone_and_keeps_its_compiled_code(tmp_path):
    pytest.importorskip("numba")
    (tmp_path / "solver.py").write_text(tkspec.source("tcm", target="numba"))
    script = "import sys, solver; from numba.core import event\n"
    script += "with event.install_recorder('numba:compile') as compiled: value = solver.solve([1])[0, 0]\n"
    script += "print(value, bool(compiled.buffer), 'tkspec' in sys.modules)"
    runs = [subprocess.check_output([sys.executable, "-c", script], cwd=tmp_path, text=True).split() for _ in range(2)]
    assert [(round(float(value), 10), compiles, uses) for value, compiles, uses in runs] == [
        (1.7418431071, compiles, "False") for compiles in ("True", "False")
    ]
    renamed = f"import {tmp_path.name}.solver as solver; print(solver.solve([1])[0, 0])"
    assert float(subprocess.check_output([sys.executable, "-c", renamed], cwd=tmp_path.parent)) == float(runs[0][0])


def test_without_numba_the_error_names_the_install_command(monkeypatch):
    monkeypatch.setitem(sys.modules, "numba", None)
    with pytest.raises(tkspec.TkspecError, match=r'pip install ".\[fast\]"'):
        tkspec.compile("tcm", target="numba")


def test_the_same_model_gives_the_same_bytes_in_any_process():
    script = (
        "import hashlib, tkspec; names = [n for n in tkspec.models() if tkspec.check(n).method];"
        "text = ''.join(tkspec.source(n, m) for n in names for m in ('auto', 'ode'));"
        "print(hashlib.sha256(text.encode()).hexdigest())"
    )
    digests = {
        subprocess.check_output([sys.executable, "-c", script], env=os.environ | {"PYTHONHASHSEED": seed})
        for seed in "12"
    }
    assert len(digests) == 1


def test_past_its_budget_a_closed_form_gives_way_to_expm():
    chain = oracle.Case(12, [(n, n + 1, 1.0 + n) for n in range(11)], [2.0])
    assert "more than 8 rates" in tkspec.check(chain.model()).reason
    oracle.assert_relative(tkspec.compile(chain.model(), "closed_form").solve(chain.times), chain.expected())
    with pytest.raises(tkspec.TkspecError, match=r"3 states recycle among each other \(blood, thyroid, body\)"):
        tkspec.compile("iodine131", "closed_form")


@pytest.mark.parametrize("name", ["sfo", "michaelis_menten"])
def test_a_solver_and_its_functions_survive_pickling_into_another_process(name, target):
    solver = tkspec.compile(name, target=target)
    script = "import pickle, sys; m, f = pickle.load(sys.stdin.buffer); print([m.solve([2]).tolist(), f([2]).tolist()])"
    sent = pickle.dumps((solver, solver.solve))
    done = subprocess.run([sys.executable, "-c", script], input=sent, capture_output=True, check=True)
    assert done.stdout.decode().strip() == str([solver.solve([2]).tolist()] * 2)


def test_changing_a_compiled_solver_changes_no_other_result():
    model = tkspec.load("ocm")
    before = tkspec.run(model, [1])
    for own in (tkspec.compile(model), before.solver):
        own.PARAMETERS["k1"] = 0.0
        assert pickle.loads(pickle.dumps(own)).solve([1]) == 0
    assert tkspec.run(model, [1])["fish"] == before["fish"] > 0
