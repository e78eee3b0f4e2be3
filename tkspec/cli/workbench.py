"""The command that starts the workbench."""

from __future__ import annotations

import importlib.util

import click

from tkspec.errors import TkspecError


@click.command()
@click.argument("model", default="tcm")
@click.option("--port", type=click.IntRange(0, 65535), default=0, help="Default: any free one.")
@click.option("--no-browser", is_flag=True, help="Only print the address.")
def app(model: str, port: int, no_browser: bool) -> None:
    """Open the workbench in a browser; needs the extra 'app'."""
    if missing := [name for name in ("shiny", "plotly") if importlib.util.find_spec(name) is None]:
        raise TkspecError(
            f"the workbench needs {missing[0]}, which is not installed",
            fix='In the tkspec folder, run: pip install ".[app]"',
            code="missing-extra",
        )
    from tkspec.app import workers

    workers.prepare()  # they load while this process does
    from tkspec.app.serving import serve

    def announce(address: str) -> None:
        click.echo(f"The workbench is at {address}\nPress Ctrl+C to stop it.", err=True)

    serve(model, port, announce, opens_browser=not no_browser)
