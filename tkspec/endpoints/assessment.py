"""The result of `analyze`."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from typing import Any

from tkspec.display import Named
from tkspec.endpoints.peaks import Peak
from tkspec.endpoints.values import Numbers
from tkspec.errors import Message
from tkspec.spec import Model
from tkspec.spec.result_units import endpoint_units
from tkspec.system import System

_WITH_UNITS = ("steady_state", "peak", "trough", "highest_average", "integral", "commitment", "intake")


@dataclass(frozen=True, kw_only=True)
class Assessment(Named[Numbers]):
    """The result of `analyze`. Most endpoints are dicts by state or output, and `result[name]` gives all of one.

    A value that does not exist is None, and `notes` says why. Times are in `time_unit`.

    Attributes:
        until: Where integrals and searches end. None stands for infinity.
        steady_state: What each state approaches under the inputs that last.
        output_steady_state: The same for each output.
        accumulation_factor: By exposure, the steady state at a level of 1: the BCF, BSAF or BMF.
        t95: The time from empty to 95% of the steady state.
        half_lives: Those of the modes, with the shortest first.
        dt50: The time to lose 50%, from the highest value at or after the last input.
        dt90: The time to lose 90%.
        peak: The highest value (Cmax) and its time.
        trough: The lowest value between the last two peaks, and its time.
        time_above: The total time above `threshold`.
        highest_average: The highest time-weighted average (TWA) over `window`.
        integral: The area under each state's curve (AUC).
        output_integral: The same for each output.
        commitment: The integral of the concentration, which is the amount over the size.
        intake: All that ever enters a state.
        residence_time: The mean length of one visit.
        total_residence_time: That of the first visit and all returns.
        transfer_coefficient: `[a][b]` is the commitment in b per unit of commitment in a.
        disintegrations: The number of decays.
        absorbed_dose: In gray, if all the energy stays in the compartment.
        organ_dose: For a chain, each compartment's absorbed dose from all members.
        equivalent_dose: In sievert, by target: the mean of the sexes.
        equivalent_dose_by_sex: The same for `male` and `female`.
        tissue_dose: The equivalent dose of each tissue that has a weight.
        effective_dose: The weighted sum of `tissue_dose`.
        units: By endpoint and then by name, where they are known.
    """

    model: Model = field(repr=False)
    time_unit: str
    until: float | None = None
    steady_state: Numbers
    output_steady_state: Numbers
    accumulation_factor: dict[str, Numbers]
    t95: Numbers
    half_lives: list[float | None] | None = None
    dt50: Numbers
    dt90: Numbers
    peak: dict[str, Peak]
    trough: dict[str, Peak] = field(default_factory=dict)
    threshold: float | None = None
    threshold_unit: str | None = None
    time_above: Numbers | None = None
    window: float | None = None
    highest_average: dict[str, Peak] | None = None
    integral: Numbers
    output_integral: Numbers
    commitment: Numbers
    intake: Numbers
    residence_time: Numbers
    total_residence_time: Numbers
    transfer_coefficient: dict[str, Numbers] | None = None
    disintegrations: Numbers
    absorbed_dose: Numbers = field(default_factory=dict)
    organ_dose: Numbers = field(default_factory=dict)
    equivalent_dose: Numbers = field(default_factory=dict)
    equivalent_dose_by_sex: dict[str, Numbers] = field(default_factory=dict)
    tissue_dose: Numbers = field(default_factory=dict)
    effective_dose: float | None = None
    units: dict[str, dict[str, str]] = field(default_factory=dict)
    notes: list[Message] = field(default_factory=list)

    def _entries(self) -> dict[str, Numbers]:
        columns = {"steady_state": self.steady_state | self.output_steady_state}
        columns |= {f"accumulation_factor.{name}": row for name, row in self.accumulation_factor.items()}
        columns |= {"t95": self.t95, "dt50": self.dt50, "dt90": self.dt90}
        for key, peaks in (
            ("peak", self.peak),
            ("trough", self.trough),
            ("highest_average", self.highest_average or {}),
        ):
            columns[key] = {name: peak.value for name, peak in peaks.items()}
            columns[f"{key}_time"] = {name: peak.time for name, peak in peaks.items()}
        columns |= {"time_above": self.time_above or {}, "integral": self.integral | self.output_integral}
        for key in ("commitment", "intake", "residence_time", "total_residence_time", "disintegrations"):
            columns[key] = getattr(self, key)
        columns |= {"absorbed_dose": self.absorbed_dose, "organ_dose": self.organ_dose}
        names = dict.fromkeys([*self.model.states, *self.model.outputs, *self.organ_dose])
        return {name: {key: column.get(name) for key, column in columns.items() if column} for name in names}


def blank_assessment(system: System) -> Assessment:
    model = system.model
    names = (*model.states, *model.outputs)
    of_states = ("steady_state", "integral", "commitment", "intake", "residence_time", "total_residence_time")
    fields = {key: dict.fromkeys(model.states) for key in (*of_states, "disintegrations")}
    fields |= {key: dict.fromkeys(model.outputs) for key in ("output_steady_state", "output_integral")}
    fields |= {key: dict.fromkeys(names) for key in ("t95", "dt50", "dt90")}
    return Assessment(
        model=model,
        time_unit=str(model.time_unit),
        units=endpoint_units(model, [*_WITH_UNITS, *(f"accumulation_factor.{each.name}" for each in model.exposures)]),
        accumulation_factor={exposure.name: dict.fromkeys(names) for exposure in system.exposures},
        peak=dict.fromkeys(names, Peak(None, None)),
        trough=dict.fromkeys(names, Peak(None, None)),
        **fields,  # type: ignore[arg-type]
    )


def listed(names: Iterable[str]) -> str:
    every = list(names)
    return ", ".join(every[:12]) + (f" and {len(every) - 12} more" if len(every) > 12 else "")


class Draft:
    """An assessment that is being filled in."""

    def __init__(self, system: System) -> None:
        self.result = blank_assessment(system)

    def note(self, code: str, text: str) -> None:
        self.result.notes.append(Message(text, code=code))

    def update(self, **fields: Any) -> None:
        self.result = replace(self.result, **fields)
