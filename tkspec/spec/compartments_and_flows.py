"""Read compartments, flows, metabolites and transfers."""

from __future__ import annotations

from collections.abc import Collection, Iterator

from tkspec.errors import Message, Problems
from tkspec.spec.document import Node
from tkspec.spec.fields import Fields
from tkspec.spec.model import RECORD_KEYS, Compartment, Flow, Metabolite, Model, Share, Transfer

_SPEEDS = ("rate", "half_life", "clearance", "flux")


def compartment_nodes(owner: Node) -> list[tuple[str, Node]]:
    """Names and settings, whether `compartments` is a list or a mapping."""
    listed = [(item.text, item) for item in owner.elements("compartments") if not item.problem]
    return listed or list(owner.entries("compartments").items())


def read_compartment(name: str, node: Node, fields: Fields) -> Compartment:
    return Compartment(
        name=name,
        location=node.heading,
        label=node.words("label"),
        **{key: fields.optional(node, key) for key in ("initial", "size", "commitment", *RECORD_KEYS)},
    )


def record_key_warnings(model: Model) -> Iterator[Message]:
    """A lag beside the model's own dose looks as if it delayed that dose."""
    dosed = {share.name for dose in model.doses for share in dose.targets}
    for place in (place for place in model.compartments if place.name in dosed):
        for key, value in place.for_records.items():
            yield Message(
                f"'{key}' acts on dose records alone, and not on the model's own doses into {place.name}",
                value.location,
                "In 'doses', use 'at' for a lag, a fraction under 'into' for a bioavailability, and 'over'.",
                code="for-records-only",
            )


def read_flow(node: Node, fields: Fields, places: Collection[str]) -> Flow:
    fields.exclusive(node, _SPEEDS, "this flow", required=True)
    flow = Flow(
        source=fields.reference(node.get("from"), places),
        location=node.location,
        targets=fields.shares(node.get("to"), places),
        yields=fields.optional(node, "yield"),
        name=node.words("name"),
        **{key: fields.optional(node, key) for key in _SPEEDS},
    )
    if flow.yields and not node.get("to"):
        fields.problems.add(
            "'yield' scales what arrives, but this flow has no 'to'",
            flow.yields.location,
            "Add 'to', or remove 'yield'.",
            code="conflicting-keys",
        )
    for share in flow.targets:
        if share.name and share.name == flow.source:
            fields.problems.add(
                f"this flow leads from '{flow.source}' to itself",
                share.location,
                "Name another compartment, or leave out 'to' for a flow that leaves the system.",
                code="self-loop",
            )
    return flow


def flows_with_sources(model: Model) -> Iterator[tuple[Flow, Compartment]]:
    """Each flow once, the progeny's too, with the compartment that it leaves."""
    daughters, seen = model.decay.chain[1:] if model.decay else (), set()
    for nuclide in (None, *daughters):
        extra = (place for each in daughters for place in each.compartments)
        places = {place.name: place for place in (*extra, *model.places, *(nuclide.compartments if nuclide else ()))}
        for flow in nuclide.flows if nuclide else model.all_flows():
            if id(flow) not in seen and flow.source in places:
                seen.add(id(flow))
                yield flow, places[flow.source]


def check_clearances(model: Model, problems: Problems) -> None:
    for flow, source in flows_with_sources(model):
        if flow.clearance and not source.size:
            problems.add(
                f"a clearance needs the size of {source.name}",
                flow.clearance.location,
                f"Give its volume, as in '{source.name}: {{size: 5 L}}', or give the flow a 'rate'.",
                code="missing-key",
            )


def read_metabolite(name: str, node: Node, fields: Fields, places: Collection[str]) -> Metabolite:
    source = fields.reference(node.get("from"), places)
    if source == name:
        fields.problems.add(
            f"the metabolite '{name}' is formed from itself",
            node.value["from"].location,
            "Name its parent.",
            code="self-loop",
        )
    elimination = fields.optional(node, "elimination")
    return Metabolite(
        state=read_compartment(name, node, fields),
        formation=Flow(
            source=source,
            location=node.heading,
            targets=(Share(name, node.heading),),
            rate=fields.required(node, "formation"),
            yields=fields.optional(node, "yield"),
        ),
        elimination=Flow(source=name, location=node.heading, rate=elimination) if elimination else None,
    )


def read_transfer(node: Node, fields: Fields, places: Collection[str]) -> Transfer:
    source, target = (fields.reference(node.get(key), places) for key in ("from", "to"))
    if source and source == target:
        fields.problems.add(
            f"this transfer leads from '{source}' to itself",
            node.location,
            "Name another compartment.",
            code="self-loop",
        )
    return Transfer(
        source=source, target=target, coefficient=fields.required(node, "coefficient"), location=node.location
    )
