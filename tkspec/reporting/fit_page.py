"""What a report says of a fit."""

from __future__ import annotations

from tkspec.fitting import Fit, GroupedFits
from tkspec.fitting.record_dataset import dose_in_words
from tkspec.reporting import fits
from tkspec.reporting.blocks import Block, Notes, Text
from tkspec.spec import Model
from tkspec.system.record_variants import with_dose


def leading_blocks(result: Fit | GroupedFits) -> list[Block]:
    """The endpoints with their intervals, and why they may not be trusted."""
    warnings = Notes([f"Warning: {each}" for each in result.warnings])
    if isinstance(result, GroupedFits):
        return [*fits.group_tables(result, ("derived", "measured")), warnings]
    # Where only a dose is fitted, no endpoint depends on the data.
    is_fitted = any(each.se != 0 for each in result.derived.values())
    table = fits.endpoint_table(result) if is_fitted else fits.parameter_table(result)
    return [Text(fits.description(result)), table, *fits.spread_blocks(result), warnings]


def described_model(model: Model, fitted: Fit) -> tuple[Model, list[str]]:
    """If its doses all came from records, it gets one like the first, and so has curves. A remark then says so."""
    if not fitted.first_dose:
        return model, []
    dose = dose_in_words(model, fitted.first_dose)
    remark = f"The curves and all that follows them are for one dose like the records' first: {dose}."
    return with_dose(model, *fitted.first_dose), [remark]


def detail_blocks(result: Fit | GroupedFits) -> list[Block]:
    """All else, without a title."""
    blocks = fits.grouped_blocks if isinstance(result, GroupedFits) else fits.fit_blocks
    return blocks(result, endpoints=False)[1:]  # type: ignore[arg-type]
