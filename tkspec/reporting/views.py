"""Each class of result, as blocks for people and as tables for programs."""

from __future__ import annotations

import dataclasses
import importlib
from typing import Any

from tkspec.errors import TkspecError, suggest
from tkspec.reporting.blocks import Block
from tkspec.reporting.tables import Columns, Tables, from_rows

# By the name of the class, so that showing one result does not import the code of all.
_VIEWS = {
    "Assessment": ("assessments.assessment_blocks", "assessments.assessment_tables"),
    "Assessments": ("rows.assessments_blocks", "rows.assessments_tables"),
    "Comparison": ("comparisons.comparison_blocks", "comparisons.comparison_tables"),
    "Derivation": ("derivations.derivation_blocks", "formulas.derivation_tables"),
    "Fit": ("fits.fit_blocks", "fits.fit_tables"),
    "GroupedFits": ("fits.grouped_blocks", "fits.grouped_tables"),
    "GroupedSelections": ("selections.grouped_blocks", "selections.grouped_tables"),
    "Identifiability": ("identifiability.identifiability_blocks", "identifiability.identifiability_tables"),
    "Model": ("derivations.model_blocks", "inputs.model_tables"),
    "Population": ("populations.population_blocks", "populations.population_tables"),
    "Populations": ("rows.populations_blocks", "rows.populations_tables"),
    "Reduction": ("reductions.reduction_blocks", "reductions.reduction_tables"),
    "ReverseDose": ("populations.reverse_blocks", "populations.reverse_tables"),
    "Selection": ("selections.selection_blocks", "selections.selection_tables"),
    "Simulation": ("simulations.simulation_blocks", "simulations.simulation_tables"),
    "Simulations": ("rows.simulations_blocks", "rows.simulations_tables"),
    "Surface": ("surfaces.surface_blocks", "surfaces.surface_tables"),
    "Table": ("inputs.data_blocks", "inputs.data_tables"),
    "Verdict": ("inputs.verdict_blocks", "inputs.verdict_tables"),
}


def _view(result: object, which: int) -> Any:
    module, function = _VIEWS[type(result).__name__][which].split(".")
    return getattr(importlib.import_module(f"tkspec.reporting.{module}"), function)(result)


def blocks_of(result: object) -> list[Block]:
    return list(_view(result, 0))


def tables_of(result: Any) -> Tables:
    """The main table first. Last come the fields that hold one value, such as the time unit, and the messages."""
    fields = ((field.name, getattr(result, field.name)) for field in dataclasses.fields(result) if field.repr)
    summary = [(name, value) for name, value in fields if isinstance(value, str | int | float)]
    messages = [
        (kind, getattr(message, "code", ""), str(message))
        for kind in ("warning", "note")
        for message in getattr(result, f"{kind}s", ())
    ]
    return _view(result, 1) | {
        "summary": from_rows(["field", "value"], summary),
        "messages": from_rows(["kind", "code", "message"], messages),
    }


def table_of(result: object, name: str | None = None) -> Columns:
    """The table of that name, or else the main one."""
    tables = tables_of(result)
    if name is not None and name not in tables:
        raise TkspecError(f"the result has no table '{name}'", fix=suggest(str(name), tables), code="unknown-choice")
    return tables[name or next(iter(tables))]
