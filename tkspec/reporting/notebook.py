"""What a notebook shows for a model or a result."""

from __future__ import annotations

import importlib
from dataclasses import replace

from tkspec.reporting.blocks import Block, Table, Text
from tkspec.reporting.markup import as_html

_SHOWN_ROWS = 60
_STYLE = (
    "<style>.tkspec .equations td{text-align:left;background:none}.tkspec .equations td:first-child{text-align:right}"
    "</style>"
)
# By the name of the result's class, so that showing one result does not import the code of all.
_BLOCKS = {
    "Assessment": "assessments.assessment_blocks",
    "Comparison": "comparisons.comparison_blocks",
    "Derivation": "derivations.derivation_blocks",
    "Fit": "fits.fit_blocks",
    "Model": "derivations.model_blocks",
    "Population": "populations.population_blocks",
    "Simulation": "simulations.simulation_blocks",
    "Surface": "surfaces.surface_blocks",
}


def html(result: object) -> str:
    module, function = _BLOCKS[type(result).__name__].split(".")
    blocks: list[Block] = []
    for block in getattr(importlib.import_module(f"tkspec.reporting.{module}"), function)(result):
        if isinstance(block, Table) and len(block.rows) > _SHOWN_ROWS:
            blocks += [
                replace(block, rows=block.rows[:_SHOWN_ROWS]),
                Text(f"{len(block.rows) - _SHOWN_ROWS:,} more rows"),
            ]
        else:
            blocks.append(block)
    return f'{_STYLE}<div class="tkspec">{as_html(blocks, deeper=2)}</div>'
