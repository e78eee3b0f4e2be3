"""The `tkspec` program: its list of commands, and how it ends."""

from __future__ import annotations

import importlib
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import click

from tkspec.cli import console
from tkspec.errors import TkspecError, command_line, harmless
from tkspec.files import cause_of, guarding
from tkspec.version import __version__

# In the order of a modeller's work: each command's name, module and function.
_COMMANDS = {
    "models": "authoring.models",
    "new": "authoring.new",
    "check": "authoring.check",
    "derive": "authoring.derive",
    "compile": "authoring.compile_",
    "run": "solving.run",
    "compare": "solving.compare",
    "analyze": "solving.analyze",
    "identify": "structure.identify",
    "reduce": "structure.reduce",
    "fit": "fitting.fit",
    "select": "fitting.select",
    "surface": "fitting.surface",
    "sample": "sampling.sample",
    "reverse": "sampling.reverse",
    "import": "exchange.import_",
    "gills": "gills.gills",
    "export": "exchange.export",
    "report": "exchange.report",
    "app": "workbench.app",
}


class _Program(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(_COMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in _COMMANDS:
            return None
        module, function = _COMMANDS[cmd_name].split(".")
        command: click.Command = getattr(importlib.import_module(f"tkspec.cli.{module}"), function)
        return command

    def make_context(self, *arguments: Any, **keywords: Any) -> click.Context:
        console.set_encodings()
        with _ending():  # --help and --version write here
            return super().make_context(*arguments, **keywords)

    def invoke(self, ctx: click.Context) -> Any:
        with _ending(), command_line(), guarding():
            return super().invoke(ctx)


@contextmanager
def _ending() -> Iterator[None]:
    """Whatever a user can cause ends in a message and an exit status, with no traceback."""
    try:
        yield
        return
    except TkspecError as error:
        message, status = str(error), 2
    except KeyboardInterrupt:
        message, status = "interrupted", 130
    except MemoryError:
        message, status = "out of memory: ask for fewer times, individuals or points", 2
    except BrokenPipeError:  # the reader, such as `head`, has what it wants
        _drop_unwritten()
        message, status = "", 0
    except OSError as error:
        _drop_unwritten()
        message, status = f"{error.filename or 'cannot write the result'}: {cause_of(error)}", 2
    if message:
        click.echo(harmless(message, keep="\n"), err=True)
    raise click.exceptions.Exit(status)


def _drop_unwritten() -> None:
    """Python must not fail on its last flush of standard output."""
    try:
        if sys.stdout:
            sys.stdout.flush()
    except OSError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())


@click.group(cls=_Program, context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100})
@click.version_option(__version__, prog_name="tkspec")
def main() -> None:
    """A compiler for toxicokinetic compartment models.

    MODEL is a path or the name of a bundled model. Start with: tkspec compare tcm

    Exit status: 0 good, 1 a comparison failed, 2 bad input or a result that cannot be written.
    """
