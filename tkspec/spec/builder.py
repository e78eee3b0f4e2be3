"""Assemble a `Model` from a document: declare every name, then read each section."""

from __future__ import annotations

import graphlib
from dataclasses import replace
from pathlib import Path

import sympy

from tkspec import limits
from tkspec.errors import Location, Problems, TkspecError
from tkspec.expressions import symbol
from tkspec.spec.compartments_and_flows import (
    check_clearances,
    compartment_nodes,
    read_compartment,
    read_flow,
    read_metabolite,
    read_transfer,
    record_key_warnings,
)
from tkspec.spec.decay import read_decay, read_lineage, stranded_daughters
from tkspec.spec.distributions import percentage_warnings, read_correlations
from tkspec.spec.document import Node
from tkspec.spec.events import read_event
from tkspec.spec.exposures_and_doses import (
    check_equation,
    is_series,
    read_dose,
    read_exposure,
    read_series,
    window_warnings,
)
from tkspec.spec.fields import UNREADABLE, Fields, check_name
from tkspec.spec.groups import read_groups
from tkspec.spec.model import Model, Value, Variable
from tkspec.spec.observations import read_observations
from tkspec.spec.parameters import read_parameters
from tkspec.spec.stated_units import with_stated_units
from tkspec.spec.times import read_times
from tkspec.units import parse_time_unit

_DYNAMIC_SECTIONS = ("flows", "exposures", "doses", "events", "metabolites", "decay", "observations")


def build_model(root: Node, text: str, path: Path | None, problems: Problems) -> Model:
    """Where `problems` grows, the result is fit only for further checks."""
    time_unit = parse_time_unit("d")
    if given := root.words("time_unit"):
        with problems.gather():
            time_unit = parse_time_unit(given, root.value["time_unit"].location)
    compartments, metabolites = compartment_nodes(root), root.entries("metabolites")
    places = dict.fromkeys([*(name for name, _ in compartments), *metabolites])
    lineage = read_lineage(root.get("decay"), list(places), problems)
    material = places | dict.fromkeys(lineage.progeny_states)
    mappings = {name: node for name, node in root.entries("variables").items() if not _is_expression(node)}
    equations = {name: node for name, node in mappings.items() if not is_series(node)}
    for name, node in equations.items():
        check_equation(name, node, problems)
    _check_size(len(material) + len(equations), root)

    groups = read_groups(root.entries("groups"), lineage.by_member(list(places)), problems)
    names = _declare(root, problems) | {name: symbol(name) for name in (*lineage.progeny_states, *groups)}
    names = {name: value for name, value in names.items() if name in groups or name not in root.entries("groups")}
    for first in list(lineage.members)[:1]:
        names |= {f"{first}.{place}": symbol(place) for place in (*places, *groups) if "." not in place}
    fields, warnings = Fields(names, time_unit, problems), Problems()
    folder = path.parent if path else Path()
    model = Model(
        text=text,
        file=root.location.file,
        path=path,
        name=root.words("name", path.stem if path else "model"),
        description=root.words("description").strip(),
        source=root.words("source").strip(),
        time_unit=time_unit,
        times=read_times(root.get("times"), time_unit, problems),
        parameters=read_parameters(root, time_unit, problems),
        compartments=tuple(read_compartment(name, node, fields) for name, node in compartments),
        flows=tuple(read_flow(node, fields, places) for node in root.elements("flows")),
        exposures=tuple(
            read_exposure(name, node, fields, material, folder, warnings)
            for name, node in root.entries("exposures").items()
        ),
        doses=tuple(read_dose(node, fields, material) for node in root.elements("doses")),
        events=tuple(read_event(node, fields, {**material, **equations}) for node in root.elements("events")),
        metabolites=tuple(read_metabolite(name, node, fields, places) for name, node in metabolites.items()),
        decay=None,
        definitions={name: group.total for name, group in groups.items()} | _definitions(root, fields),
        variables=tuple(
            Variable(
                name=name,
                location=node.heading,
                derivative=fields.required(node, "derivative"),
                initial=fields.optional(node, "initial"),
            )
            for name, node in equations.items()
        ),
        series={
            name: series
            for name, node in mappings.items()
            if is_series(node) and (series := read_series(node, fields, folder, warnings))
        },
        outputs=(*groups, *root.entries("outputs")),
        groups={name: group.states for name, group in groups.items()},
        transfers=tuple(read_transfer(node, fields, places) for node in root.elements("transfers")),
        time_integrated=root.get("transfers") is not None,
        warnings=tuple(warnings.found),
    )
    if (decay := root.get("decay")) and not decay.problem:
        model = replace(model, decay=read_decay(decay, lineage, list(places), tuple(model.all_flows()), fields))
    model = replace(model, observations=read_observations(root, fields, (*model.states, *model.outputs)))
    model = replace(
        model,
        correlations=read_correlations(root, model.parameters, problems),
        warnings=(*model.warnings, *percentage_warnings(model.parameters.values()), *record_key_warnings(model)),
    )
    _check_kind(model, root, problems)
    check_clearances(model, problems)
    model = with_stated_units(model, root, fields)
    return replace(model, warnings=(*model.warnings, *window_warnings(model), *stranded_daughters(model.decay)))


def check_size(root: Node) -> None:
    """A first count, so that a huge model is refused before any work is spent on it."""
    places = len(compartment_nodes(root)) + len(root.entries("metabolites"))
    _check_size(places * max(1, len((root.get("decay") or root).entries("chain"))), root)


def _check_size(states: int, root: Node) -> None:
    if states > limits.STATES:
        raise TkspecError(
            f"the model has {states:,} states or more, past the limit of {limits.STATES:,}",
            (root.get("compartments") or root).heading,
            "Split it, or lump compartments together.",
            code="limit",
        )


def _declare(root: Node, problems: Problems) -> dict[str, sympy.Expr]:
    """Every name that an expression may use. They share one namespace."""
    first: dict[str, tuple[str, Location]] = {}
    for section in ("parameters", "compartments", "metabolites", "variables", "groups", "outputs"):
        entries = compartment_nodes(root) if section == "compartments" else root.entries(section).items()
        for name, node in entries:
            check_name(name, node.heading, problems)
            if name in first:
                other, where = first[name]
                problems.add(
                    f"duplicate name '{name}', also under {other} on line {where.line}",
                    node.heading,
                    "Rename one of the two.",
                    code="duplicate-name",
                )
            first.setdefault(name, (section, node.heading))
    return {name: symbol(name) for name in first}


def _is_expression(node: Node) -> bool:
    return not isinstance(node.value, dict) or "value" in node.value


def _expression(name: str, node: Node, fields: Fields) -> Value:
    """An expression, or `{value, unit}`."""
    if not isinstance(node.value, dict):
        return fields.value(node)
    for key in node.value.keys() - {"value", "unit"} if node.get("value") and not node.problem else ():
        fields.exclusive(node, ("value", key), f"'{name}'", required=False)
    return fields.required(node, "value")


def _definitions(root: Node, fields: Fields) -> dict[str, Value]:
    nodes = {name: node for name, node in root.entries("variables").items() if _is_expression(node)}
    values = {name: _expression(name, node, fields) for name, node in (nodes | root.entries("outputs")).items()}
    uses = {
        name: sorted(used.name for used in value.expression.free_symbols - {UNREADABLE} if used.name in values)
        for name, value in values.items()
    }
    while True:
        try:
            return {name: values[name] for name in graphlib.TopologicalSorter(uses).static_order()}
        except graphlib.CycleError as cycle:
            loop = cycle.args[1][::-1]
            fields.problems.add(
                f"circular definition: {' -> '.join(loop)}",
                values[loop[0]].location,
                "Define one of them without the others.",
                code="circular-definition",
            )
            for name in loop:
                values[name], uses[name] = Value(UNREADABLE, values[name].location), []


def _check_kind(model: Model, root: Node, problems: Problems) -> None:
    """A model is dynamic or time-integrated, and no field of the other kind may be silently ignored."""
    if not model.time_integrated:
        for place in model.compartments:
            if place.commitment:
                problems.add(
                    "'commitment' belongs to a time-integrated model",
                    place.commitment.location,
                    "Use 'initial', a dose or an exposure; or describe the model by 'transfers'.",
                    code="time-integrated",
                )
        return
    misplaced = [(f"'{key}'", root.value[key].heading) for key in _DYNAMIC_SECTIONS if root.get(key)]
    misplaced += [("'initial'", place.initial.location) for place in model.compartments if place.initial]
    misplaced += [(f"'{key}'", each.location) for at in model.compartments for key, each in at.for_records.items()]
    misplaced += [("a derivative", variable.location) for variable in model.variables]
    misplaced += [("a series", series.location) for series in model.series.values()]
    for what, where in misplaced:
        problems.add(
            f"a model of 'transfers' has no time, and so cannot have {what}",
            where,
            "Give direct exposure as a compartment's 'commitment', or use flows in place of transfers.",
            code="time-integrated",
        )
