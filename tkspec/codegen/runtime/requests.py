"""Check a caller's times, parameter sets and doses."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from tkspec.codegen.runtime.arrays import Array, Value

RESULT_LIMIT = 500_000_000
# Doses that come as data travel among the parameters, as [set, dose, field], under a key that is no name.
DOSE_DATA = "the doses"
DOSE_FIELDS = {"amount": None, "at": 0.0, "over": 0.0, "every": 0.0, "count": 1.0, "into": None}

Parameters = Mapping[str, Value]


class Request(NamedTuple):
    """`times[time, set]`, with one column if all sets share them; and values that are one number, or one for each set.

    With `failed`, a set that cannot be solved is marked there, and raises no error.
    """

    times: Array
    values: dict[str, Value]
    shape: tuple[int, ...]
    failed: Array | None = None


def read_request(
    times: Any,
    parameters: Parameters | None,
    defaults: Mapping[str, float],
    doses: Array | None = None,
    is_lenient: bool = False,
) -> Request:
    """If it `is_lenient`, a parameter that is not finite fails only its own set."""
    grid = real_numbers(times, "times")
    if np.count_nonzero(grid < 0):
        raise ValueError(f"times must not be negative, but one is {grid.min():g}")
    if not hasattr(parameters, "items") and parameters is not None:
        raise ValueError("parameters must be a mapping of names to values")
    values: dict[str, Value] = dict(zip(defaults, np.fromiter(defaults.values(), float), strict=True))
    given = {}
    for name, value in parameters.items() if parameters is not None else ():
        if name not in defaults:
            check_names([name], defaults)
        if isinstance(value, float) and math.isfinite(value):  # a small solve takes less time than the checks below
            values[name] = np.float64(value)
        else:
            given[name] = real_numbers(value, f"the parameter {name!r}", not is_lenient)
    shapes = {name: value.shape for name, value in given.items() if value.ndim}
    if grid.ndim > 1:
        shapes["the times"] = grid.shape[:-1]
    if doses is not None:
        shapes[DOSE_DATA] = doses.shape[:-2]
    try:
        shape = np.broadcast_shapes(*shapes.values()) if shapes else ()
    except ValueError:
        raise ValueError(f"the parameters' shapes do not broadcast: {shapes}") from None
    count, length = math.prod(shape), grid.shape[-1] if grid.ndim else 1
    check_size(count * length)
    failed = np.zeros(count, bool) if is_lenient else None
    for name, value in given.items():
        values[name] = value.flat[0] if value.size == 1 else np.broadcast_to(value, shape).reshape(-1)
        if failed is not None and not (is_finite := np.isfinite(values[name])).all():
            failed |= ~is_finite
            values[name] = np.where(is_finite, values[name], defaults[name])[()]
    if doses is not None:
        values[DOSE_DATA] = np.broadcast_to(doses, (*shape, *doses.shape[-2:])).reshape(count, *doses.shape[-2:])
    if grid.size == length:
        return Request(grid.reshape(-1, 1), values, shape, failed)
    return Request(np.broadcast_to(grid, (*shape, length)).reshape(count, length).T, values, shape, failed)


def read_doses(doses: Mapping[str, Any], dosed: Sequence[str]) -> Array:
    """As [*batch, dose, field]. `into` becomes the number of a compartment among `dosed`.

    The fields end with any `slopes`, which are given as [*batch, dose, parameter, (amount, at, over)].
    """
    if not dosed:
        raise ValueError("this solver takes no doses as data; compile it with the compartments for them in `dosed`")
    if not hasattr(doses, "keys") or "amount" not in doses or doses.keys() - {*DOSE_FIELDS, "slopes"}:
        raise ValueError(f"doses must be a mapping with an 'amount', and no other keys than: {', '.join(DOSE_FIELDS)}")
    into = np.asarray(doses.get("into", dosed[0]))
    if stray := set(into.ravel().tolist()) - set(dosed):
        raise ValueError(f"doses cannot go into {stray.pop()!r}; this solver takes them into: {', '.join(dosed)}")
    given = {**DOSE_FIELDS, **doses, "into": (into[..., None] == np.array(dosed)).argmax(-1)}
    fields = [np.atleast_1d(real_numbers(given[key], f"the doses' {key!r}")) for key in DOSE_FIELDS]
    try:
        table = np.stack(np.broadcast_arrays(*fields), -1)
    except ValueError:
        raise ValueError("the fields of the doses must broadcast to one shape, (*batch, n_doses)") from None
    if (table < 0).any() or (table[..., 4] % 1).any() or ((table[..., 4] > 1) & (table[..., 3] == 0)).any():
        raise ValueError("no field of a dose may be negative; 'count' must be whole, and needs 'every' if above 1")
    if "slopes" in doses:
        return np.concatenate([table, real_numbers(doses["slopes"], "the slopes").reshape(*table.shape[:-1], -1)], -1)
    return table


def check_names(names: Sequence[str], defaults: Mapping[str, float]) -> None:
    for name in names:
        if name not in defaults:
            raise ValueError(f"unknown parameter {name!r}; the model has: {', '.join(defaults) or 'none'}")


def real_numbers(given: Any, what: str, is_finite: bool = True) -> Array:
    try:
        numbers = np.asarray(given)
        if numbers.dtype.kind in "cmM":
            raise TypeError
        numbers = numbers.astype(float, copy=False)
    except (TypeError, ValueError, OverflowError):
        raise ValueError(f"{what} must be real numbers") from None
    if is_finite and np.count_nonzero(np.isfinite(numbers)) < numbers.size:
        raise ValueError(f"{what} must be finite, not NaN or infinite")
    return numbers


def check_size(count: int) -> None:
    if count > RESULT_LIMIT:
        raise ValueError(
            f"the result would hold {count:,} numbers or more, past the limit of {RESULT_LIMIT:,}; "
            "ask for fewer times or parameter sets at once"
        )
