"""A fit's endpoints with what must be said of them: which are missing and why, and which lie beyond the study."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from functools import cached_property

import numpy as np

from tkspec.codegen.runtime.arrays import Array
from tkspec.errors import Message
from tkspec.fitting.accumulation import measured_factors
from tkspec.fitting.derived_endpoints import DerivedEndpoints
from tkspec.fitting.message_log import MessageLog
from tkspec.fitting.results import Estimate
from tkspec.symbolic.sustained_inputs import why_no_long_run

_TIMES = ("t95", "dt50", "dt90", "degt50", "degt90", "half_life")


class Findings:
    """Worked out on first use, because endpoints can cost more than the fit itself.

    `estimate` gives them, and may add notes. `predicted` is the fitted value of each point.
    """

    def __init__(
        self,
        endpoints: DerivedEndpoints,
        estimate: Callable[[MessageLog], dict[str, Estimate]],
        values: Array,
        predicted: Array,
        notes: list[Message],
    ) -> None:
        self.endpoints, self.estimate, self.predicted = endpoints, estimate, predicted
        self.values = dict(zip(endpoints.fitted, values.tolist(), strict=False))
        self.log = MessageLog(notes=list(notes))

    @cached_property
    def _found(self) -> dict[str, dict[str, Estimate]]:
        endpoints, log = self.endpoints, self.log
        derived = {name: _without_noise(each) for name, each in self.estimate(log).items()}
        self._explain_missing(derived)
        if beyond := self._beyond(derived):
            text = (
                f"extrapolated, for they are longer than the rise or the decline that was sampled: {', '.join(beyond)}"
            )
            log.note(text, code="extrapolated")
        for name, each in derived.items():
            if name.startswith("assimilation") and (each.value or 0) > 1:
                log.note(
                    f"{name} is above 1: check the feeding rate, and the units of fish and food", code="implausible"
                )
        series = [name for name in endpoints.parents if name in endpoints.data.series]
        measured = measured_factors(endpoints.system, endpoints.data, series, self.values, endpoints.options, log)
        self._compare(derived, measured)
        return {"derived": derived, "measured": measured}

    def derived(self) -> dict[str, Estimate]:
        return self._found["derived"]

    def measured(self) -> dict[str, Estimate]:
        return self._found["measured"]

    def extrapolated(self) -> tuple[str, ...]:
        return self._beyond(self.derived())

    def notes(self) -> tuple[Message, ...]:
        self.derived()
        return tuple(self.log.notes)

    def _beyond(self, derived: Mapping[str, Estimate]) -> tuple[str, ...]:
        """A decline is seen from the highest fitted value on, and a rise up to it."""
        data, found = self.endpoints.data, []
        for name, each in derived.items():
            kind, subject = _parts(name)
            if kind in _TIMES and each.value is not None:
                at = data.series.get(subject, np.arange(len(data)))
                peak, last = data.time[at][self.predicted[at].argmax()], data.time[at].max()
                is_formed = f"degt50({subject})" in derived
                seen = (
                    peak
                    if kind == "t95"
                    else last
                    if kind.startswith("degt") or (is_formed and kind == "half_life")
                    else last - peak
                )
                if not is_formed and not self.endpoints.system.inputs:  # it declines from time 0, sampled or not
                    seen = last
                found += [name] if each.value > seen * (1 + 1e-9) else []
        return tuple(found)

    def _explain_missing(self, derived: Mapping[str, Estimate]) -> None:
        model, causes = self.endpoints.system.model, dict[str, list[str]]()
        for name in (name for name, each in derived.items() if each.value is None):
            kind = _parts(name)[0]
            cause = "the fitted model has no finite steady state that is proportional to the exposure"
            if "growth_corrected" in kind:
                cause = "the fitted losses do not exceed growth"
            elif kind.startswith(("half_life", "degt")):
                cause = "the fitted losses are 0"
            elif kind.startswith("assimilation"):
                cause = "the uptake rate changes with time"
            elif kind in ("dt50", "dt90"):
                cause = "the fitted curve does not fall that far"
                if why_no_long_run(self.endpoints.system):
                    cause += f" by {self.endpoints.horizons[-1]:g} {model.time_unit}"
            causes.setdefault(cause, []).append(name)
        for cause, names in causes.items():
            self.log.note(f"there is no value for {', '.join(names)}, because {cause}", code="no-endpoint")

    def _compare(self, derived: Mapping[str, Estimate], measured: Mapping[str, Estimate]) -> None:
        """Samples that lie close together look like a plateau even on a slow rise."""
        for name, each in measured.items():
            kinetic = derived.get(name.replace("_steady_state", "", 1))
            if each.value and kinetic and "_lipid(" not in name and not each.value > 0.8 * (kinetic.value or np.inf):
                self.log.note(
                    f"{name} is under 80% of the kinetic factor, so the uptake may have ended before a steady state",
                    code="no-plateau",
                )


def _without_noise(estimate: Estimate) -> Estimate:
    """The gradient of an endpoint that no fitted parameter moves is rounding."""
    value = estimate.value
    return (
        Estimate(value, 0.0, value, value) if value and estimate.se and estimate.se < 1e-10 * abs(value) else estimate
    )


def _parts(name: str) -> tuple[str, str]:
    kind, _, subject = name.partition("(")
    return kind, subject.removesuffix(")")
