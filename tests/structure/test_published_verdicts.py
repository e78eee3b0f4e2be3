"""Linear models whose verdicts, combinations and solutions are known from elsewhere."""

import json

import numpy as np
import pytest
import sympy

import tkspec

NAMES = "si3 si5 si8 two_leaks chain_same_end chain_far_end mammillary3 cycle4 bilirubin_mammillary4"


def model_of(case, values):
    flows = [{"from": f"x{k[1]}", "rate": k} | ({"to": f"x{k[2]}"} if k[2] != "0" else {}) for k in case["rates"]]
    size = max(int(digit) for name in case["rates"] for digit in name[1:])
    return {
        "parameters": values,
        "compartments": [f"x{number}" for number in range(1, size + 1)],
        "flows": flows,
        "doses": [{"into": f"x{number}", "amount": 1} for number in case["inputs"]],
    }


def gradients(expressions, values):
    matrix = sympy.Matrix([sympy.sympify(each) for each in expressions]).jacobian(sympy.symbols(list(values)))
    return np.array(matrix.subs(values), float)


@pytest.mark.parametrize("name", NAMES.split())
def test_a_published_case(name, reference):
    cases = json.loads((reference / "identifiability" / "cases.json").read_text())
    case = next(each for each in (cases["cases"] if isinstance(cases, dict) else cases) if each["name"] == name)
    published, computed = case["published"], case["computed"] or {}
    values = computed.get("at") or dict(zip(case["rates"], [0.11, 0.83, 1.99, 0.43, 1.51, 0.29, 0.61], strict=True))
    observed = [f"x{number}" for number in case["outputs"]]
    result = tkspec.identify(model_of(case, values), observe=observed, separate_inputs=True)
    assert result.method == "transfer-function"
    assert {k: result[k] for k in published if k in values} == {k: v for k, v in published.items() if k in values}
    assert [k for k in case["rates"] if result[k] == "unidentifiable"] == computed.get("unidentifiable", [])
    assert result.rank == computed.get("rank", 7) == np.linalg.matrix_rank(gradients(result.combinations, values))
    both = [*result.combinations, *published.get("combinations", [])]
    assert np.linalg.matrix_rank(gradients(both, values)) == result.rank
    for each in published.get("combinations", []):
        at_solutions = [float(sympy.sympify(each).subs(solution)) for solution in result.solutions]
        assert at_solutions == pytest.approx([at_solutions[0]] * len(at_solutions), rel=1e-12)
    if not result.held:
        assert result.n_solutions == len(result.solutions) == len(computed.get("solutions") or range(6))
        assert all(pytest.approx(each, rel=1e-12) in result.solutions for each in computed.get("solutions", []))
