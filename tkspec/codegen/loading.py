"""Load a generated module from its text."""

from __future__ import annotations

import hashlib
import importlib
from functools import partial, update_wrapper
from types import ModuleType
from typing import Any, cast

from tkspec.codegen.interface import Solver
from tkspec.codegen.runtime.garbage import collector_paused
from tkspec.errors import TkspecError

# These kernels are the same text in every module, so one compilation, cached on disk, serves all models.
_KERNELS = {
    "sum_terms": "compiled_closed_form",
    "square_and_apply": "compiled_scaling_squaring",
    "square_and_apply_lanes": "lanewise_scaling_squaring",
    "compiled_run": "linear_driver",
    "compiled_march": "compiled_engine",
}


def require_numba() -> None:
    try:
        importlib.import_module("numba")
    except ImportError:
        raise TkspecError(
            "the target 'numba' needs the package numba",
            fix='In the tkspec folder, run: pip install ".[fast]"',
            code="missing-extra",
        ) from None


class _Module(ModuleType):
    """No other process could import it by name, so it travels as its text and its defaults."""

    def __reduce__(self) -> tuple[Any, ...]:
        return load_module, (self.SOURCE,), {"PARAMETERS": self.PARAMETERS}


class _Function(partial[Any]):
    """One of a module's functions, which travels with that module."""

    module: _Module
    __name__: str

    def __reduce__(self) -> tuple[Any, ...]:
        return getattr, (self.module, self.__name__)


@collector_paused()
def load_module(source: str) -> Solver:
    """A module whose `SOURCE` is `source`."""
    module = _Module(f"tkspec_solver_{hashlib.sha256(source.encode()).hexdigest()[:16]}")
    exec(compile(source, f"<{module.__name__}>", "exec"), vars(module))
    for name in _KERNELS.keys() & vars(module).keys():
        vars(module)[name] = getattr(importlib.import_module(f"tkspec.codegen.runtime.{_KERNELS[name]}"), name)
    for name in vars(module).keys() & {name for name in vars(Solver) if name.islower() and name[0] != "_"}:
        vars(module)[name] = function = _Function(vars(module)[name])
        update_wrapper(function, function.func)
        function.module = module
    vars(module)["SOURCE"] = source
    return cast(Solver, module)
