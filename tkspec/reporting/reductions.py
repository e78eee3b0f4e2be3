"""The result of `reduce`, as blocks and as tables."""

from __future__ import annotations

from tkspec.endpoints.assessment import listed
from tkspec.reporting.blocks import Block, Cell, Heading, Notes, Table, Text
from tkspec.reporting.tables import Tables, from_rows
from tkspec.structure.results import Reduction

_REASONS = {"same-fate": "their contents have the same fate", "proportional": "their amounts keep one ratio"}


def _terms(result: Reduction) -> list[list[Cell]]:
    columns = zip(result.amplitudes, result.rates, result.half_lives, strict=True)
    return [[number, *each] for number, each in enumerate(columns, 1)]


def reduction_blocks(result: Reduction) -> list[Block]:
    unit, count, is_curve = result.time_unit, len(result.rates), result.response == "curve"
    subject = result.series if is_curve else f"The response of {result.series} to an input of 1"
    under = "" if is_curve else " under the model's inputs"
    error = f"{100 * result.worst_error:.3g}%" if result.worst_error > 1e-6 else f"{result.worst_error:.2g}"
    amplitude = f"amplitude ({result.unit})" if result.unit and is_curve else "amplitude"
    blocks: list[Block] = [
        Text(
            f"{subject} is the sum of amplitude * exp(-rate * t) over {count} term{'s' if count > 1 else ''}. "
            f"From t = {result.start:g} to {result.stop:g} {unit}, its worst relative error{under} is {error}, "
            f"at t = {result.worst_time:.4g}."
        ),
        Table(["term", amplitude, f"rate (1/{unit})", f"half-life ({unit})"], _terms(result), digits=_digits(result)),
    ]
    if result.lumps:
        rows: list[list[Cell]] = [
            [", ".join(each.states), _REASONS[each.reason], "any" if each.always else "only the model's"]
            for each in result.lumps
        ]
        blocks += [Heading("Exact mergers", 2), Table(["compartments", "because", "parameter values"], rows)]
    lines = [f"{note[0].upper()}{note[1:]}." for note in result.notes]
    if not result.lumps and not any(note.code == "not-lumped" for note in result.notes):
        lines.append("No compartments can be merged exactly.")
    if result.unused:
        lines.append(f"These never affect {result.series}: {listed(result.unused)}.")
    return [*blocks, Notes(lines)]


def _digits(result: Reduction) -> int:
    """Terms that cancel need more digits to be of use."""
    sizes = [abs(each) for each in result.amplitudes]
    return 6 if min(result.amplitudes) >= 0 or len(sizes) < 3 else 12


def reduction_tables(result: Reduction) -> Tables:
    lumps = [(", ".join(each.states), each.reason, "yes" if each.always else "no") for each in result.lumps]
    return {
        "terms": from_rows(["term", "amplitude", "rate", "half_life"], _terms(result)),
        "lumps": from_rows(["states", "reason", "always"], lumps),
    }
