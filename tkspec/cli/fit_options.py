"""The options of a fit, which the commands fit, select and report share."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import click
from click.core import ParameterSource

from tkspec.cli import console, options
from tkspec.errors import TkspecError

weights = click.option(
    "--weights",
    default="none",
    metavar="KIND",
    help="none (default), relative, log, per-series, or a column of standard deviations such as sd.",
)
renaming = click.option(
    "--map", multiple=True, metavar="COLUMN=NAME", help="Give a column the model's name; - leaves it out."
)
_ALL = [
    click.option("--fit", metavar="NAMES", help="The parameters to fit, as in k1,k2. Default: all that are not fixed."),
    weights,
    click.option(
        "--error",
        type=click.Choice(["constant", "per-series", "proportional", "combined", "lognormal"]),
        help="Fit by maximum likelihood with these errors, and censor cells such as <0.1.",
    ),
    click.option(
        "--method",
        type=click.Choice(["ml", "bayes", "focei", "laplace"]),
        default="ml",
        help="bayes needs the extra 'bayes'. With --random: focei (default) or laplace.",
    ),
    click.option("--by", metavar="COLUMN", help="Fit each value of this column on its own."),
    click.option(
        "--random", metavar="NAMES", help="Fit mixed effects: these parameters, or all, differ between subjects."
    ),
    click.option(
        "--subject", metavar="COLUMN", help="With --random: the column of subjects. Default: ID, or the like."
    ),
    click.option("--correlated", is_flag=True, help="With --random: estimate the effects' correlations too."),
    click.option(
        "--covariance", type=click.Choice(["sandwich", "hessian"]), help="With --random: the kind of standard errors."
    ),
    click.option(
        "--evaluate", is_flag=True, help="With --random: keep the model's population, and fit only the subjects."
    ),
    renaming,
    click.option("--drop-zeros", is_flag=True, help="Leave out measurements of 0."),
    click.option("--optimizer", type=click.Choice(["least-squares", "simplex"]), default="least-squares"),
    click.option("--intervals", type=click.Choice(["wald", "profile", "bootstrap"]), default="wald"),
    click.option("--starts", type=int, help="The number of descents. Default: 8, or 3 for the method ode."),
    click.option("--samples", type=int, default=500, help="The number of bootstrap refits. Default: 500."),
    click.option("--draws", type=int, default=16_000, help="The number of draws from the posterior. Default: 16000."),
    click.option("--seed", type=int, default=0, help="For the random starts, the bootstrap and the draws. Default: 0."),
    click.option("--lipid", type=float, metavar="FRACTION", help="The organism's lipid: normalise the BCF to 5%."),
    click.option(
        "--food-lipid", type=float, metavar="FRACTION", help="The food's lipid: with --lipid, normalise the BMF."
    ),
    click.option(
        "--feeding-rate", type=float, metavar="RATE", help="Food per fish and time, for the assimilation efficiency."
    ),
    click.option("--growth-rate", type=float, metavar="RATE", help="The growth rate constant: correct the BCF for it."),
    options.any_target,
    options.scheduler,
    options.table_reading,
    options.dates,
]


def every(command: Any) -> Any:
    for decorator in reversed(_ALL):
        command = decorator(command)
    return command


@contextmanager
def keywords(how: dict[str, Any], title: str) -> Iterator[dict[str, Any]]:
    """The options that were typed, as keywords of `fit`; with a cluster and a progress bar while the body runs.

    Without a `title` for the bar, nothing is fitted and neither is added.
    """
    from tkspec.population import parallel

    source = click.get_current_context().get_parameter_source
    given = {name: value for name, value in how.items() if source(name) is not ParameterSource.DEFAULT}
    if (scheduler := given.pop("scheduler", None)) and how["intervals"] != "bootstrap":
        raise TkspecError(
            "only a bootstrap runs on a cluster",
            fix="Add --intervals bootstrap, or remove --scheduler.",
            code="conflicting-options",
        )
    if "map" in given:
        given["map"] = options.pairs("--map", given["map"])
    if not title:
        yield given
        return
    with parallel.connected(scheduler) as executor, console.progress_bar(title) as progress:
        yield given | {"executor": executor, "progress": progress}
