"""Commands that ask a model's structure: identify and reduce."""

from __future__ import annotations

from typing import Any

import click

from tkspec.cli import console, options
from tkspec.cli.results import FORMATS, result_format, write_result
from tkspec.files import format_for


@click.command()
@options.model
@click.option("--observe", metavar="NAMES", help="What is measured. Default: the observations, or the outputs.")
@click.option("--separate-inputs", is_flag=True, help="Give each dose and exposure in an experiment of its own.")
@click.option("--fit", metavar="NAMES", help="The unknown parameters, as in k1,k2. Default: all that are not fixed.")
@click.option(
    "--dose",
    multiple=True,
    metavar="NAME=AMOUNT",
    help="A dose at time 0, in place of the model's.",
)
@click.option("--times", metavar="TIMES", help="Planned sampling times, as in 1,2,4,8: give the standard errors.")
@click.option(
    "--error",
    type=click.Choice(["constant", "per-series", "proportional", "combined", "lognormal"]),
    help="The planned errors, as for fit. Default: the model's observations, or constant.",
)
@click.option("--sd", metavar="VALUES", help="Their size: 0.2 for lognormal errors of 20%, or 0.5,0.1 for combined.")
@click.option("--replicates", type=int, default=1, help="The measurements at each time. Default: 1.")
@click.option("--budget", type=float, default=10, help="Millions of steps of algebra, for each stage. Default: 10.")
@options.as_json
@options.output
def identify(
    model: str, settings: tuple[str, ...], dose: tuple[str, ...], as_json: bool, output: str | None, **how: Any
) -> None:
    """Find what an experiment could determine, before it is done."""
    from tkspec.fitting.identify import identify

    form = result_format(output, as_json)
    result = identify(options.load_model(model, settings), dose=options.pairs("--dose", dose), **how)
    console.tell("warning", result.warnings)
    write_result(result, output, form)


@click.command()
@options.model
@click.option("--series", metavar="NAME", help="A state, group or output. Default: the first output.")
@click.option("--terms", type=int, help="The number of terms. Default: the fewest that keep to the tolerance.")
@click.option("--tolerance", type=float, help="The largest relative error, as in 0.005. Default: 0.01.")
@click.option("--times", metavar="TIMES", help="The first and the last time, as in 5,5000. Default: the model's.")
@options.as_json
@options.output_with("Write the lumped model here, or the result if FILE ends in .json, .xlsx, .csv, .md or .tex.")
def reduce(model: str, settings: tuple[str, ...], as_json: bool, output: str | None, **how: Any) -> None:
    """Write a curve of a linear model as a short sum of exponentials."""
    from tkspec.structure.reduce import reduce

    form = format_for(output, ["yaml", *FORMATS[1:]], "json" if as_json and output == "-" else None)
    result = reduce(options.load_model(model, settings), **how)
    console.tell("warning", result.warnings)
    if output and form == "yaml":
        console.emit(result.model.text, output)
    elif output:
        write_result(result, output, form)
    if output != "-":
        write_result(result, None, "json" if as_json else "text")
