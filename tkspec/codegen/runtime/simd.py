"""What compiled kernels are made of: the compiler's settings, short vectors, and an exponential that vectorises."""

from __future__ import annotations

import hashlib
import sys
from typing import Any

import numba
import numpy as np
from numba.core import cgutils
from numba.extending import intrinsic, models, register_model

from tkspec.codegen.runtime.arrays import Array

# `contract` allows fused multiply-adds, which round once in place of twice. No flag reorders arithmetic.
SETTINGS: dict[str, Any] = {"nogil": True, "error_model": "numpy", "fastmath": {"contract"}}
inlined = numba.njit(inline="always", **SETTINGS)

WIDTH = 8
BLOCK = 4 * WIDTH


def compiled(function: Any, **settings: Any) -> Any:
    """Compiled code is kept on disk if its module can be imported again, and apart for each name that it goes by."""
    name = function.__module__
    is_cached = "__file__" in function.__globals__ and name in sys.modules and not name.startswith("<")
    function.__qualname__ = f"{name}.{function.__qualname__}"
    try:
        return numba.njit(function, cache=is_cached, **settings)
    except RuntimeError:  # there is no folder that numba may write to
        return numba.njit(function, **settings)


def compiled_with(function: Any, helpers: list[Any], **settings: Any) -> Any:
    """numba notices a change only in the file of the function that it keeps, so the name tells of its helpers."""
    codes = [(each.__code__.co_code, each.__code__.co_consts, each.__code__.co_names) for each in helpers]
    function.__qualname__ = f"{function.__name__}_{hashlib.sha256(repr(codes).encode()).hexdigest()[:12]}"
    return compiled(function, **settings)


def kernel(function: Any) -> Any:
    return compiled(function, **SETTINGS)


def run_kernel(function: Any, numbers: Any, *arrays: Any, out: Any) -> None:
    """Call a kernel with any strides in `out`, for which numba would otherwise compile it anew.

    The last `numbers` of the arrays take the type of `out`.
    """
    plain = len(arrays) - numbers
    dense = [np.ascontiguousarray(each, None if place < plain else out.dtype) for place, each in enumerate(arrays)]
    known = vars(function).setdefault("entries", {})
    if out.dtype.kind not in known:
        kinds = [
            numba.from_dtype(each.dtype)[(slice(None),) * (each.ndim - 1) + (slice(None, None, 1),)] for each in dense
        ]
        known[out.dtype.kind] = function.compile((*kinds, numba.from_dtype(out.dtype)[:, :, :]))
    known[out.dtype.kind](*dense, out)


def _vector_type(name: str, parts: int) -> Any:
    """Eight numbers in registers. A loop over the states of a small model is too short for numba to vectorise."""
    kind = type(name, (numba.types.Type,), {"parts": parts})
    held = cgutils.ir.VectorType(cgutils.ir.DoubleType(), WIDTH * parts)
    register_model(kind)(lambda manager, kind: models.PrimitiveModel(manager, kind, held))
    return kind(name)


VECTOR = _vector_type("Vector", 1)
COMPLEX_VECTOR = _vector_type("ComplexVector", 2)
FOUR_VECTORS = _vector_type("FourVectors", BLOCK // WIDTH)


def _vector_of(array: Any) -> Any:
    return COMPLEX_VECTOR if array.dtype == numba.complex128 else VECTOR


def _address(context: Any, builder: Any, signature: Any, arguments: Any, kind: Any) -> Any:
    array = context.make_array(signature.args[0])(context, builder, arguments[0])
    pointer = cgutils.get_item_pointer(context, builder, signature.args[0], array, arguments[1:3])
    return builder.bitcast(pointer, context.get_value_type(kind).as_pointer())


def _loaded(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    return builder.load(_address(context, builder, signature, arguments, signature.return_type), align=8)


@intrinsic
def load(_: Any, array: Any, row: Any, column: Any) -> Any:
    """array[row, column : column + 8]"""
    return _vector_of(array)(array, numba.intp, numba.intp), _loaded


@intrinsic
def load_block(_: Any, array: Any, row: Any, column: Any) -> Any:
    """array[row, column : column + BLOCK]"""
    return FOUR_VECTORS(array, numba.intp, numba.intp), _loaded


@intrinsic
def no_block(_: Any) -> Any:
    return FOUR_VECTORS(), lambda context, *_: context.get_constant_null(FOUR_VECTORS)


@intrinsic
def store(_: Any, array: Any, row: Any, column: Any, vector: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        builder.store(arguments[3], _address(context, builder, signature, arguments, vector), align=8)

    return numba.void(array, numba.intp, numba.intp, vector), emit


@intrinsic
def zeros(_: Any, like: Any) -> Any:
    return _vector_of(like)(like), lambda context, *_: context.get_constant_null(_vector_of(like))


@intrinsic
def add_scaled(_: Any, total: Any, factor: Any, vector: Any) -> Any:
    """total + factor * vector. A `factor` that is a vector scales each of a block's four.

    Imaginary parts are small steps, so the product of two is left out.
    """
    is_complex, count = factor == numba.complex128, WIDTH * vector.parts

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        nothing, mask = context.get_constant_null(vector), cgutils.ir.VectorType(cgutils.int32_t, count)

        def added(before: Any, number: Any, numbers: Any) -> Any:
            lanes = number if factor == VECTOR else builder.insert_element(nothing, number, cgutils.int32_t(0))
            spread = builder.shuffle_vector(
                lanes, lanes, mask([i % WIDTH if factor == VECTOR else 0 for i in range(count)])
            )
            return builder.fadd(before, builder.fmul(spread, numbers, flags=["contract"]), flags=["contract"])

        if not is_complex:
            return added(*arguments)
        moved = mask([lane - 1 if lane % 2 else count for lane in range(count)])  # each real part, times i
        step = added(arguments[0], builder.extract_value(arguments[1], 0), arguments[2])
        return added(step, builder.extract_value(arguments[1], 1), builder.shuffle_vector(arguments[2], nothing, moved))

    return vector(vector, factor if is_complex or factor == VECTOR else numba.float64, vector), emit


@kernel
def aligned(rows: int, width: int, like: Array) -> Array:
    """Zeros whose rows each begin a cache line."""
    memory = np.empty(rows * width + WIDTH, like.dtype)
    memory.fill(0.0)
    skip = int(-np.int64(memory.ctypes.data) % 64) // memory.itemsize
    return memory[skip : skip + rows * width].reshape(rows, width)


@inlined
def store_four(out: Array, rows: tuple[int, int, int, int], column: int, p: Any, q: Any, r: Any, s: Any) -> None:
    store(out, rows[0], column, p)
    store(out, rows[1], column, q)
    store(out, rows[2], column, r)
    store(out, rows[3], column, s)


def _vectors_from(context: Any, builder: Any, kind: Any, array: Any, first: Any, stride: Any) -> list[Any]:
    data = context.make_array(kind)(context, builder, array).data
    places = (builder.add(first, builder.mul(stride, stride.type(row))) for row in range(WIDTH))
    return [builder.bitcast(builder.gep(data, [at]), context.get_value_type(VECTOR).as_pointer()) for at in places]


@intrinsic
def transpose(_: Any, source: Any, first: Any, target: Any, place: Any, stride: Any) -> Any:
    """Turn the 8 by 8 numbers from `source.flat[first]` on into 8 rows from `target.flat[place]`, `stride` apart."""

    def emit(context: Any, builder: Any, signature: Any, given: Any) -> None:
        addresses = _vectors_from(context, builder, source, given[0], given[1], given[1].type(WIDTH))
        rows, mask = [builder.load(each, align=8) for each in addresses], cgutils.ir.VectorType(cgutils.int32_t, WIDTH)
        for bit in (1, 2, 4):  # exchange this bit of the row's number with that of the column's
            low = [column - bit + WIDTH if column & bit else column for column in range(WIDTH)]
            rows = [
                builder.shuffle_vector(rows[row & ~bit], rows[row | bit], mask([each + (row & bit) for each in low]))
                for row in range(WIDTH)
            ]
        for row, address in zip(rows, _vectors_from(context, builder, target, *given[2:]), strict=True):
            builder.store(row, address, align=8)

    return numba.void(source, numba.intp, target, numba.intp, numba.intp), emit


@intrinsic
def prefetch(_: Any, array: Any, place: Any) -> Any:
    """Fetch the cache line of `array.flat[place]` for writing. A place past the end does no harm."""

    def emit(context: Any, builder: Any, signature: Any, given: Any) -> None:
        data = context.make_array(array)(context, builder, given[0]).data
        kind = cgutils.ir.FunctionType(cgutils.ir.VoidType(), [cgutils.voidptr_t, *[cgutils.int32_t] * 3])
        address = builder.bitcast(builder.gep(data, [given[1]]), cgutils.voidptr_t)
        function = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        builder.call(function, [address, *map(cgutils.int32_t, (1, 3, 1))])

    return numba.void(array, numba.intp), emit


@inlined
def exponential(x: float, less: float) -> float:
    """exp(x) - less, for `less` 0 or 1, to two units in the last place. It has no call and no branch.

    With x = n ln 2 + r and |r| <= ln 2 / 2, exp(x) is 2^n (1 + expm1(r)). Results below 3e-308 become 0.
    """
    clipped = min(max(x, -709.0), 710.0)
    shifted = clipped * 1.4426950408889634 + 6755399441055744.0  # adding 1.5 * 2^52 leaves n in the low bits
    n = shifted - 6755399441055744.0
    r = (clipped - n * 0.6931471803691238) - n * 1.9082149292705877e-10
    s = r * r
    even = 1 / 2 + s * (1 / 24 + s * (1 / 720 + s * (1 / 40320 + s * (1 / 3628800 + s * (1 / 479001600)))))
    odd = 1 / 6 + s * (1 / 120 + s * (1 / 5040 + s * (1 / 362880 + s * (1 / 39916800 + s * (1 / 6227020800)))))
    power = np.int64((np.float64(shifted).view(np.int64) + 1023) << 52).view(np.float64)
    return float((power - less) + power * (r + s * (even + r * odd)))
