"""The results of `identify` and `reduce`."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field

from tkspec.display import Displayed, Named
from tkspec.errors import Message
from tkspec.spec import Model
from tkspec.structure.findings import Remedy


@dataclass(frozen=True, kw_only=True, eq=False)
class Identifiability(Named[str]):
    """The result of `identify`. `result[name]` is the verdict of a parameter, a combination or an endpoint.

    A verdict is `global` (one value), `local` (finitely many), `identifiable` (one of those two) or `unidentifiable`.

    Attributes:
        model: The model.
        observed: The states and outputs that are taken as measured.
        separate_inputs: Whether each input has an experiment of its own.
        method: `transfer-function`, or for local verdicts only `exact-rank` or `numeric-rank`.
        verdict: The worst of the verdicts.
        verdicts: That of each unknown parameter.
        rank: The number of independent combinations that the curves determine.
        combinations: Those, as expressions. A parameter that is determined on its own is one of them.
        combination_verdicts: The verdict of each.
        held: Parameters which, fixed together, would make the rest identifiable. `solutions` keep their values.
        n_solutions: The number of solutions for almost all values, negative and complex ones included.
            None if it is not known.
        solutions: The admissible parameter sets that give the model's curves, its own first. Empty if not known.
        endpoints: The verdict of each endpoint, such as `bcf(fish)`, and of each variable that is a constant.
        remedies: Each further measurement or fixed parameter that would determine more, the best first.
        values: The value of each parameter, combination and endpoint.
        standard_errors: With `times`: those of the planned experiment. None for what it would not determine.
        error: The kind of errors that they assume, or `observations` for the model's own.
        n: The number of planned measurements.
        warnings: Why a verdict may not apply.
        notes: What was assumed, or left open.
    """

    model: Model = field(repr=False)
    observed: tuple[str, ...]
    separate_inputs: bool
    method: str
    verdict: str
    verdicts: dict[str, str]
    rank: int
    combinations: list[str]
    combination_verdicts: dict[str, str]
    held: list[str]
    n_solutions: int | None
    solutions: list[dict[str, float]]
    endpoints: dict[str, str]
    remedies: list[Remedy]
    values: dict[str, float]
    standard_errors: dict[str, float | None] | None = None
    error: str | None = None
    n: int | None = None
    warnings: tuple[Message, ...]
    notes: tuple[Message, ...]

    def _entries(self) -> Mapping[str, str]:
        return self.verdicts | self.combination_verdicts | self.endpoints


@dataclass(frozen=True)
class Lump:
    """Compartments that can be replaced by their sum, with no change in the series.

    Attributes:
        states: Their names.
        reason: `same-fate` if what is in each goes on at the same rates, or `proportional` if their amounts keep
            one ratio.
        always: Whether that holds for all values of the parameters, and not only for the model's.
    """

    states: tuple[str, ...]
    reason: str
    always: bool


@dataclass(frozen=True, kw_only=True, eq=False)
class Reduction(Displayed):
    """The result of `reduce`: the sum of `amplitudes[i] * exp(-rates[i] * t)`.

    Attributes:
        series: The state, group or output.
        response: `curve` if the sum is the series itself. `unit-input` if it is the response to an input of 1 at
            time 0, through which `model` puts the original doses and exposures.
        amplitudes: One for each term, the fastest first. A curve that rises has negative ones.
        rates: Their rate constants.
        half_lives: ln 2 over each, or None for a constant term.
        worst_error: The largest relative error of `model`, at the stated times and between them.
        worst_time: Where it occurs.
        start: The first time for which that error holds.
        stop: The last.
        tolerance: The error that was asked for, if any.
        unit: The series' unit, or "".
        time_unit: The unit of all times and rates here.
        lumps: The compartments of the original that can be merged exactly.
        unused: Those that never affect the series.
        model: The lumped model, with one compartment for each term. `model.text` is its file.
        original: The model that was reduced.
        warnings: Why the sum may not serve.
        notes: What was left out.
    """

    series: str
    response: str
    amplitudes: list[float]
    rates: list[float]
    half_lives: list[float | None]
    worst_error: float
    worst_time: float
    start: float
    stop: float
    tolerance: float | None
    unit: str
    time_unit: str
    lumps: list[Lump]
    unused: list[str]
    model: Model
    original: Model = field(repr=False)
    warnings: tuple[Message, ...]
    notes: tuple[Message, ...]
