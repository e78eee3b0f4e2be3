"""Write a population into a model's text, as distributions and correlations."""

from __future__ import annotations

import math
from collections.abc import Mapping
from functools import partial
from itertools import combinations

from tkspec.spec.editing import parameter_node, with_key, with_settings
from tkspec.spec.loading import reloaded
from tkspec.spec.model import Model

Written = tuple[str, dict[str, float]]  # a kind of distribution, and its arguments

# A file holds neither a spread of 0 nor a singular matrix of correlations. This is near enough to both.
_TRACE = 1e-9


def with_population(
    model: Model, distributions: Mapping[str, Written | None], omega: Mapping[str, Mapping[str, float]]
) -> Model:
    """A parameter with None does not vary. Correlations that the model gave any of these parameters are replaced."""
    wanted = {name: each for name, each in distributions.items() if each or model.parameters[name].distribution}
    text = with_settings(model, wanted)
    for name, each in wanted.items():
        kind, arguments = each or _narrowed(model, name)
        listed = ", ".join(f"{key}: {value:.12g}" for key, value in arguments.items())
        text = with_key(
            text, partial(parameter_node, model=model, name=name), "distribution", f"{{{kind}: {{{listed}}}}}"
        )
    pairs = {each.between: each.value for each in model.correlations if distributions.keys().isdisjoint(each.between)}
    for a, b in combinations(omega, 2):
        if omega[a][b]:
            pairs[a, b] = (1 - _TRACE) * omega[a][b] / math.sqrt(omega[a][a] * omega[b][b])
    if pairs or model.correlations:
        items = [f'{{between: ["{a}", "{b}"], value: {value:.12g}}}' for (a, b), value in pairs.items()]
        text = with_key(text, lambda root: root, "correlations", items)
    return reloaded(model, text)


def _narrowed(model: Model, name: str) -> Written:
    """The parameter's own kind of distribution, with next to no spread."""
    parameter = model.parameters[name]
    assert parameter.distribution
    kind, given = parameter.distribution.kind, parameter.distribution.arguments
    spread = {"gsd": 1 + _TRACE} if kind == "lognormal" else {"sd": _TRACE * (abs(parameter.value) or 1)}
    return kind, spread | {key: given[key] for key in ("min", "max") if key in given}
