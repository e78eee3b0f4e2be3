"""Read the `observations` section: how states and outputs are measured."""

from __future__ import annotations

import math
from collections.abc import Collection, Iterable

from tkspec.errors import Problems
from tkspec.expressions import evaluate
from tkspec.spec.document import Node
from tkspec.spec.fields import UNREADABLE, Fields
from tkspec.spec.model import Model, Observation, Value


def read_observations(root: Node, fields: Fields, observable: Collection[str]) -> dict[str, Observation]:
    return {
        name: Observation(
            location=node.heading,
            is_logarithmic=node.words("scale") == "log",
            before_dose=node.flag("before_dose") if node.get("before_dose") else None,
            **{key: fields.optional(node, key) for key in ("sd", "collect", "limit")},
        )
        for name, node in root.entries("observations").items()
        if fields.check_reference(name, node.heading, observable, "state or output")
    }


def check_observations(model: Model, problems: Problems) -> None:
    for name, each in model.observations.items():
        for what, value in _readable((f"the sd of {name}", each.sd), (f"the limit of {name}", each.limit)):
            if not value.expression.free_symbols <= model.constants.keys():
                if value is each.limit:
                    cause = f"{what} cannot change with time"
                    problems.add(cause, value.location, "Use numbers and parameters here.", code="must-be-constant")
                continue
            number = evaluate(value.expression, model.constants)
            # A parameter of 0 may only hold the place of a column, or be a start that the fit leaves.
            may_be_negative = (
                value is each.limit and name in model.outputs and not each.is_logarithmic
            )  # as a logarithm
            if not (
                number > 0
                or (may_be_negative and number > -math.inf)
                or (number == 0 and value.expression.free_symbols)
            ):
                fix = "Give more than 0." + (" For a factor of 1.8, write log(1.8)." if each.is_logarithmic else "")
                problems.add(f"{what} is {number:g}", value.location, fix, code="bad-value")


def _readable(*entries: tuple[str, Value | None]) -> Iterable[tuple[str, Value]]:
    return [(what, value) for what, value in entries if value and not value.expression.has(UNREADABLE)]
