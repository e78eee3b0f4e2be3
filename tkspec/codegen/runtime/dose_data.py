"""Doses that come with the call, and may differ for each parameter set."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from tkspec.codegen.runtime.doses import Doses
from tkspec.codegen.runtime.requests import DOSE_DATA, Parameters


def with_doses(system: Any, parameters: Parameters, inlets: Sequence[tuple[int, int]], names: Sequence[str]) -> Any:
    """`inlets` are the states that take such doses, each with the source of its infusions.

    Doses may have slopes by the last of the parameters `names`. They then move with them, and so have derivatives.
    """
    if (data := parameters.get(DOSE_DATA)) is not None:
        moved = data[..., :5]
        for end, name in zip(range(data.shape[-1], 6, -3), reversed(names), strict=False):
            slopes = np.concatenate([data[..., end - 3 : end], np.zeros_like(data[..., :2])], -1)
            moved = moved + np.reshape(parameters[name], (-1, 1, 1)) * slopes
        for number, (state, source) in enumerate(inlets):
            is_here = data[..., 5] == number
            if len(used := is_here.any(0).nonzero()[0]):
                fields = np.where(is_here[..., None], moved, [0.0, 0.0, 0.0, 0.0, 1.0])[:, used]
                system.inputs = [*system.inputs, Doses({state: 1.0}, source, list(fields.transpose(1, 2, 0)))]
    return system
