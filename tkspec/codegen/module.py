"""Lay out a solver module from its printed sections."""

from __future__ import annotations

import re
from functools import cache
from pathlib import Path

import jinja2

from tkspec.codegen import sections
from tkspec.codegen.equations import equations, history
from tkspec.codegen.inlining import inline, runtime_names
from tkspec.codegen.loading import require_numba
from tkspec.codegen.printing import ArrayPrinter, Identifiers
from tkspec.codegen.runtime.garbage import collector_paused
from tkspec.errors import TkspecError, printable, suggest
from tkspec.expressions import symbol
from tkspec.files import digest
from tkspec.symbolic.plan import Plan
from tkspec.system.definitions import needed
from tkspec.version import __version__

TARGETS = ("numpy", "numba")


@collector_paused()
def generate(plan: Plan, target: str = "numpy") -> str:
    """The module's text. The same model gives the same bytes."""
    if target not in TARGETS:
        raise TkspecError(f"unknown target '{target}'", fix=suggest(str(target), TARGETS), code="unknown-choice")
    if target == "numba":
        require_numba()
    system, model = plan.stretches.constant if plan.stretches else plan.system, plan.system.model
    identifiers = Identifiers([*model.parameters, *model.states, *model.definitions, *model.series])
    printer = ArrayPrinter(identifiers)
    show = sections.Recorder(printer, system)
    definitions, of_inputs = system.definitions, 0
    if plan.right_hand_side:
        forcing = plan.right_hand_side.forcing
        inputs = sections.inputs(system, forcing, show, exact=False)
        scheduling = needed(show.printed, definitions)
        body, definitions = equations(plan.right_hand_side, identifiers, show), plan.right_hand_side.definitions
        body["scheduling"] = [name for name in model.parameters if symbol(name) in scheduling]
        body["history"] = plan.history and history(plan.history, plan.right_hand_side, show)
    elif plan.rate_matrix:
        forcing = plan.rate_matrix.forcing
        inputs = sections.inputs(system, forcing, show, exact=True)
        of_inputs = len(show.printed)
        if plan.paths:
            body, definitions = sections.closed_form(plan.rate_matrix, plan.paths, show), plan.paths.definitions
        else:
            body = sections.expm(plan.rate_matrix, show)
    context = {
        "version": __version__,
        "digest": digest,
        "model": model,
        "method": plan.method,
        "target": target,
        "inputs": inputs,
        "body": body,
        "initial": sections.initial(system, show),
        "checks": sections.checks(system, show, exact=plan.right_hand_side is None),
        "preamble": show.preamble(definitions),
        "outputs": sections.outputs(plan.system, printer),
        "stretches": plan.stretches and sections.stretches(plan.stretches, printer),
        "inlets": [
            {"name": system.states[state].name, "place": (state, group.source)}
            for state in system.inlets
            for group in forcing.doses
            if group.arrivals == ((state, 1),) and not group.doses[0].steady_state
        ],
        "sinks": list(system.sinks),
    }
    context["kernels"] = target == "numba" and sections.kernels(plan, context, show, of_inputs)
    head, code = (_templates().get_template(name).render(context) for name in ("head.py.j2", "solver.py.j2"))
    # No identifier of the model equals a name of the runtime, so a match outside text is a use.
    bare = re.sub(r'(?s:""".*?""")|"[^"\n]*"|\'[^\'\n]*\'|#.*', "", code)
    imports, runtime = inline(set(re.findall(r"(?<![\w.])\w+", bare)) & runtime_names())
    layout = _templates().get_template("module.py.j2")
    return layout.render(head=head.strip(), imports=imports, code=code.strip(), runtime=runtime)


def _comment(text: object) -> str:
    """Any text, as one harmless line of a comment."""
    plain = printable(str(text))
    return re.sub("[\"'\\\\]", "`", plain if len(plain) <= 200 else f"{plain[:197]}...")


def _string(text: str) -> str:
    """A name or a message about one, as a literal."""
    return f'"{text}"' if text.isprintable() and not re.search(r'["\\]', text) else repr(text)


@cache
def _templates() -> jinja2.Environment:
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(Path(__file__).parent / "templates"),
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        keep_trailing_newline=True,
    )
    environment.filters.update(comment=_comment, string=_string, repr=repr)
    return environment
