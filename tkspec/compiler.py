"""The compiler, in four stages.

1. `spec`      YAML text to a checked `Model`.
2. `system`    `Model` to `System`: metabolites, decay and splits become states, outflows and intakes.
3. `symbolic`  `System` to `Plan`: the method, and the rate matrix, closed forms or Jacobian that it needs.
4. `codegen`   `Plan` to the text of a standalone module.
"""

from __future__ import annotations

from types import ModuleType

from tkspec.codegen import generate, load_module
from tkspec.spec import ModelLike, resolve
from tkspec.symbolic.plan import plan
from tkspec.system import lower


def source(model: ModelLike, method: str = "auto", target: str = "numpy") -> str:
    """The text of the solver module, for a model, a path or a bundled name."""
    return generate(plan(lower(resolve(model)), method), target)


def compile(model: ModelLike, method: str = "auto", target: str = "numpy") -> ModuleType:
    """The solver module, loaded. `method` is auto, closed_form, expm or ode; `target` is numpy or numba."""
    return load_module(source(model, method, target))
