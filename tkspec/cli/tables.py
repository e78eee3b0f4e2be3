"""The options that name a table of parameter sets."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import click

from tkspec.cli import console, options
from tkspec.errors import TkspecError

if TYPE_CHECKING:
    from tkspec.spec import Model

draws = click.option("--draws", metavar="TABLE", help="Take the individuals from this table, one in each row.")


def each(command: Any) -> Any:
    text = "Give a result for each row of this table, whose columns are parameters."
    return click.option("--each", metavar="TABLE", help=text)(options.table_reading(command))


def read_tables(how: dict[str, Any], model: Model, plot: str | None = None) -> None:
    """Among a command's options, put the tables in place of their paths and of the options for reading them."""
    from tkspec.data import ReadingOptions
    from tkspec.simulation.parameter_table import read_parameter_cells
    from tkspec.simulation.record_run import read_record_table

    reading = ReadingOptions(**{key: how.pop(key) for key in ("sheet", "decimal", "encoding")})
    given = [key for key in ("each", "draws") if how.get(key) is not None]
    if how.get("data") is not None:
        how["data"] = read_record_table(how["data"], model, reading)
    elif not given:
        reading.refuse("no table is given", "Leave it out.")
    if plot and "each" in given:
        fix = "Leave out --each, and give one row's values with --set."
        raise TkspecError("--plot draws one parameter set", fix=fix, code="conflicting-options")
    for key in given:
        how[key] = read_parameter_cells(how[key], model, reading)
    if "draws" in given:
        console.tell("note", how["draws"].notes)
