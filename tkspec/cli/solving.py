"""Commands that solve a model: run, compare and analyze."""

from __future__ import annotations

from typing import Any

import click

from tkspec.cli import console, options, tables
from tkspec.cli.results import result_format, write_result


@click.command()
@options.model
@options.times
@options.method
@options.target
@click.option("--integral", is_flag=True, help="Give the integral from time 0 of each state and linear output.")
@click.option("--collect", metavar="DURATION", help="Give what reached each sink during the last DURATION.")
@click.option("--rtol", type=float, help="The relative tolerance of ode. Default: 1e-10.")
@click.option("--atol", type=float, help="The absolute tolerance of ode. Default: scaled to each state.")
@click.option("--data", metavar="RECORDS", help="Dose records in NONMEM's layout: give a row for each.")
@tables.each
@options.as_json
@options.output
@options.plot
def run(model: str, settings: tuple[str, ...], as_json: bool, output: str | None, plot: str | None, **how: Any) -> None:
    """Solve the model: a table on a terminal, else CSV."""
    from tkspec.simulation.run import run

    form, loaded = result_format(output, as_json, piped="csv"), options.load_model(model, settings)
    tables.read_tables(how, loaded, plot)
    result = run(loaded, **how)
    console.tell("note", getattr(result, "notes", ()))
    console.tell("warning", result.warnings)
    if plot:
        from tkspec.reporting import curves, figures, record_plots

        figures.save((curves.simulation_figure if how["data"] is None else record_plots.records_figure)(result), plot)
    write_result(result, output, form)


@click.command()
@options.model
@options.times
@click.option("--tolerance", type=float, help="The largest error that passes. Default: 1e-9, or 1e-6 for ode alone.")
@options.target
@options.as_json
@options.output
@options.plot
def compare(
    model: str, settings: tuple[str, ...], as_json: bool, output: str | None, plot: str | None, **how: Any
) -> None:
    """Check every method that applies against a high-precision reference."""
    from tkspec.verification.compare import compare

    form = result_format(output, as_json)
    result = compare(options.load_model(model, settings), **how)
    if plot:
        from tkspec.reporting import curves, figures

        figures.save(curves.comparison_figure(result), plot)
    write_result(result, output, form)
    if not result.passed:
        click.get_current_context().exit(1)


@click.command()
@options.model
@click.option("--until", metavar="TIME", help="End integrals and searches here. Default: infinity.")
@click.option("--threshold", metavar="VALUE", help="Report the time spent above this value, which may have a unit.")
@click.option("--window", metavar="DURATION", help="Report the highest average over this duration.")
@click.option("--energy", metavar="ENERGY", help="The energy absorbed per decay, as in '0.19 MeV'.")
@click.option("--mass", multiple=True, metavar="NAME=MASS", help="A compartment's mass, as in thyroid=20g.")
@options.s_coefficients
@options.any_target
@tables.each
@options.as_json
@options.output
@options.plot
def analyze(
    model: str,
    settings: tuple[str, ...],
    mass: tuple[str, ...],
    as_json: bool,
    output: str | None,
    plot: str | None,
    **how: Any,
) -> None:
    """Give steady states, half-lives, peaks and commitments."""
    from tkspec.endpoints.analyze import analyze

    form = result_format(output, as_json, piped="csv" if how["each"] else "text")
    loaded = options.load_model(model, settings)
    tables.read_tables(how, loaded, plot)
    result = analyze(loaded, masses=options.pairs("--mass", mass), **how)
    console.tell("warning", getattr(result, "warnings", loaded.warnings))
    if plot:
        from tkspec.reporting import curves, figures
        from tkspec.simulation.run import run

        figure = curves.simulation_figure(run(loaded, [0, result.until] if result.until else None))
        figures.save(curves.with_peaks(figure, result), plot)
    write_result(result, output, form)
