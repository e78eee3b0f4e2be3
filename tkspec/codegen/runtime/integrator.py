"""One stretch of numerical integration, between two events, by one of scipy's integrators."""

from __future__ import annotations

import math
import threading
import warnings
from collections.abc import Callable

import numpy as np
from scipy.integrate import ODEintWarning, odeint, solve_ivp

from tkspec.codegen.runtime.arrays import Array, Value

INTEGRATORS = ("LSODA", "Radau", "BDF", "DOP853")
# Filters of warnings are shared by all threads, so only one at a time may change them.
QUIET = threading.RLock()


class Integrator:
    """Every failure becomes a ValueError that gives the time and the cause."""

    def __init__(
        self,
        rtol: float = 1e-10,
        atol: float | None = None,
        integrator: str = "LSODA",
        max_evaluations: int | None = None,
    ) -> None:
        if not 2.3e-14 <= rtol < 1 or not (atol is None or 0 < atol < math.inf):
            raise ValueError("rtol must lie between 2.3e-14 and 1, and atol above 0")
        if integrator not in INTEGRATORS:
            raise ValueError(f"unknown integrator {integrator!r}; choose from: {', '.join(INTEGRATORS)}")
        self.rtol, self.atol, self.name, self.limit = rtol, atol, integrator, max_evaluations
        self.budget = max_evaluations or 0

    def allow(self, events: int) -> None:
        """Begin a run. Unless the caller has set a limit on all the work, each run has a budget of its own."""
        if not self.limit:
            self.budget = 1_000_000 + 2000 * events

    def run(
        self,
        slope: Callable[[float, Array], Value],
        jacobian: Callable[[float, Array], Array],
        start: Array,
        clock: float,
        elapsed: Array,
        atol: Array,
    ) -> Array:
        """The solution at each of the ascending `elapsed`. Time counts from `clock`, to keep its digits."""
        reached, budget = 0.0, self.budget

        def counted(s: float, y: Array) -> Value:
            nonlocal reached, budget
            reached, budget = s, budget - 1
            if budget < 0:
                raise ValueError("it reached max_evaluations; a rate may switch back and forth, or grow without bound")
            return slope(s, y)

        try:
            with QUIET, warnings.catch_warnings():
                warnings.simplefilter("ignore", ODEintWarning)  # a failure becomes an error below
                values = self._integrate(counted, jacobian, start, elapsed, atol)
            if not np.isfinite(values).all():
                raise ValueError("a derivative is not a finite number")
        except (ArithmeticError, ValueError) as error:
            raise ValueError(f"the integration failed at t = {clock + reached:.6g}: {_cause(error)}") from None
        self.budget = budget
        return values

    def _integrate(self, slope: Value, jacobian: Value, start: Array, elapsed: Array, atol: Array) -> Array:
        if self.name == "LSODA":
            values, report = odeint(
                slope,
                start,
                np.append(0.0, elapsed),
                Dfun=jacobian,
                rtol=self.rtol,
                atol=atol,
                tcrit=elapsed[-1:],
                mxstep=2**30,
                full_output=True,
                tfirst=True,
            )
            if report["message"] != "Integration successful.":
                raise ValueError(f"the step size collapsed, as at a singularity (LSODA: {report['message']})")
            return values[1:]
        distinct, copies = np.unique(elapsed, return_inverse=True)
        implicit = {} if self.name == "DOP853" else {"jac": jacobian}
        result = solve_ivp(slope, (0, distinct[-1]), start, self.name, distinct, rtol=self.rtol, atol=atol, **implicit)
        if not result.success:
            raise ValueError(result.message)
        return result.y.T[copies]


def _cause(error: Exception) -> str:
    if isinstance(error, OverflowError):
        return "the solution overflows"
    if isinstance(error, ZeroDivisionError):
        return "an expression divides by zero; look for a parameter or a state that is 0"
    if "math domain" in str(error) or "expected a positive" in str(error):
        return "an expression takes the logarithm of a number that is not positive"
    return str(error)
