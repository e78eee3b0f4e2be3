"""Compile arithmetic for several parameter sets at once, by running it on numbers that record what is done to them.

Each number is a vector of lanes in LLVM's intermediate form. numba would take minutes over the equations of a large
model, and could not be relied on to vectorise them.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from functools import partialmethod
from typing import Any, NamedTuple

from llvmlite import ir

from tkspec.codegen.runtime.arrays import Value

WORD = ir.IntType(64)


class Lanes:
    """A number, or a truth, in each lane."""

    __slots__ = ("code", "tracer")
    __hash__ = None  # type: ignore[assignment]

    def __init__(self, tracer: Emitter, code: Any) -> None:
        self.tracer, self.code = tracer, code

    def _arithmetic(self, name: str, neutral: float | None, is_reversed: bool, other: Value) -> Value:
        if not isinstance(other, Lanes | int | float):
            return NotImplemented
        if not isinstance(other, Lanes) and other == neutral:
            return self
        return self.tracer.emit(name, *((other, self) if is_reversed else (self, other)))

    __add__ = __radd__ = partialmethod(_arithmetic, "fadd", 0.0, False)
    __mul__ = __rmul__ = partialmethod(_arithmetic, "fmul", 1.0, False)
    __sub__, __rsub__ = partialmethod(_arithmetic, "fsub", 0.0, False), partialmethod(_arithmetic, "fsub", None, True)
    __truediv__ = partialmethod(_arithmetic, "fdiv", 1.0, False)
    __rtruediv__ = partialmethod(_arithmetic, "fdiv", None, True)

    def _compare(self, mark: str, other: Value) -> Any:
        builder, other = self.tracer.builder, self.tracer.lift(other)
        return Lanes(
            self.tracer, (builder.fcmp_unordered if mark == "!=" else builder.fcmp_ordered)(mark, self.code, other)
        )

    __lt__, __le__ = partialmethod(_compare, "<"), partialmethod(_compare, "<=")
    __gt__, __ge__ = partialmethod(_compare, ">"), partialmethod(_compare, ">=")
    __eq__, __ne__ = partialmethod(_compare, "=="), partialmethod(_compare, "!=")

    def _logic(self, name: str, neutral: bool, other: Value) -> Value:
        if isinstance(other, bool):
            return self if other == neutral else other
        return Lanes(self.tracer, getattr(self.tracer.builder, name)(self.code, other.code))

    __and__ = __rand__ = partialmethod(_logic, "and_", True)
    __or__ = __ror__ = partialmethod(_logic, "or_", False)

    def __neg__(self) -> Lanes:
        return Lanes(self.tracer, self.tracer.builder.fneg(self.code))

    def __abs__(self) -> Lanes:
        return self.tracer.intrinsic("fabs", self)

    def __pow__(self, count: int) -> Value:
        if count < 2:
            return self if count else 1.0
        half = self ** (count // 2)
        return half * half * self ** (count % 2)

    def __bool__(self) -> bool:
        raise TypeError("compiled code cannot branch on a number")


class Offset(NamedTuple):
    """An index that is known only when the code runs, plus one that is known now."""

    code: Any
    known: int = 0

    def __add__(self, other: int) -> Offset:  # type: ignore[override]
        return Offset(self.code, self.known + other)

    def __radd__(self, other: int) -> Offset:
        return self + other


class Memory:
    """The work vectors, interleaved. Between two loops or calls, different offsets must not meet at one place."""

    def __init__(self, tracer: Emitter, pointer: Any) -> None:
        self.tracer, self.pointer = tracer, pointer
        self.held: dict[Offset, Value] = {}
        self.bases: dict[Any, Any] = {None: pointer}

    def forget(self) -> None:
        self.held, self.bases = {}, {None: self.pointer}

    def _address(self, place: Offset) -> Any:
        tracer, builder = self.tracer, self.tracer.builder
        if place.code not in self.bases:
            self.bases[place.code] = builder.gep(self.pointer, [builder.mul(place.code, WORD(tracer.stride))])
        address = builder.gep(self.bases[place.code], [WORD(place.known * tracer.stride)])
        return builder.bitcast(address, tracer.real.as_pointer())

    def __getitem__(self, index: Any) -> Value:
        if isinstance(index, slice):
            return [self[place] for place in range(index.start, index.stop)]
        place = index if isinstance(index, Offset) else Offset(None, index)
        if place not in self.held:
            self.held[place] = Lanes(self.tracer, self.tracer.builder.load(self._address(place), align=8))
        return self.held[place]

    def __setitem__(self, index: Any, value: Value) -> None:
        place = index if isinstance(index, Offset) else Offset(None, index)
        self.held[place] = Lanes(self.tracer, self.tracer.lift(value))
        self.tracer.builder.store(self.held[place].code, self._address(place), align=8)


class Emitter:
    """Writes functions, loops and arithmetic for `width` lanes, in a memory that has `stride` of them."""

    def __init__(self, module: Any, width: int, stride: int) -> None:
        self.module, self.width, self.stride = module, width, stride
        self.real, self.whole = (ir.VectorType(kind, width) if width > 1 else kind for kind in (ir.DoubleType(), WORD))
        self.builder: Any = None
        self.v: Any = None
        self.flags = ["contract"]
        self.functions: dict[str, Any] = {}
        self.constants: dict[tuple[Any, str], Any] = {}

    def define(self, name: str, body: Callable[..., None], offsets: int = 0) -> Any:
        """A function of the memory's address and some offsets, which does what `body` does to a `Memory`."""
        kind = ir.FunctionType(ir.VoidType(), [ir.DoubleType().as_pointer(), *[WORD] * offsets])
        function, outer = ir.Function(self.module, kind, name), (self.builder, self.v)
        function.attributes.add("nounwind")
        self.builder, self.v = ir.IRBuilder(function.append_basic_block()), Memory(self, function.args[0])
        body(self.v, *map(Offset, function.args[1:]))
        self.builder.ret_void()
        self.builder, self.v = outer
        return function

    def call(self, body: Callable[..., None], *offsets: int | Offset) -> None:
        """`body` is compiled once, however often it is called."""
        if (name := body.__name__) not in self.functions:
            self.functions[name] = self.define(name, body, len(offsets))
        self.builder.call(self.functions[name], [self.v.pointer, *map(self._word, offsets)])
        self.v.forget()

    def _word(self, offset: int | Offset) -> Any:
        return self.builder.add(offset.code, WORD(offset.known)) if isinstance(offset, Offset) else WORD(offset)

    def sum(self, first: int | Offset, second: int | Offset) -> Value:
        if isinstance(first, Offset) and isinstance(second, Offset):
            return Offset(self.builder.add(first.code, second.code), first.known + second.known)
        return first + second  # type: ignore[operator]

    def multiple(self, offset: Offset, factor: int) -> Offset:
        return Offset(self.builder.mul(offset.code, WORD(factor)), offset.known * factor)

    def index(self, number: Lanes) -> Offset:
        """From the first lane."""
        first = self.builder.extract_element(number.code, WORD(0)) if self.width > 1 else number.code
        return Offset(self.builder.fptosi(first, WORD))

    def loop(self, start: int | Offset, stop: int | Offset, step: int = 1, carried: Any = ()) -> Iterator[Offset]:
        """For a `for` statement, whose body is then traced once.

        Only the memory carries over between rounds, and the list `carried`, in which the body may replace numbers.
        """
        builder, begin, end = self.builder, self._word(start), self._word(stop)
        entry, head, body, after = builder.block, *(builder.append_basic_block() for _ in range(3))
        builder.branch(head)
        builder.position_at_end(head)
        counter, joined = builder.phi(WORD), [builder.phi(self.real) for _ in carried]
        for place, phi in enumerate(joined):
            phi.add_incoming(self.lift(carried[place]), entry)
            carried[place] = Lanes(self, phi)
        builder.cbranch(builder.icmp_signed("<", counter, end), body, after)
        builder.position_at_end(body)
        self.v.forget()
        yield Offset(counter)
        for place, phi in enumerate(joined):
            phi.add_incoming(self.lift(carried[place]), builder.block)
            carried[place] = Lanes(self, phi)
        counter.add_incoming(begin, entry)
        counter.add_incoming(builder.add(counter, WORD(step)), builder.block)
        builder.branch(head)
        builder.position_at_end(after)
        self.v.forget()

    def where_any(self, test: Lanes, find: Callable[[], Sequence[Value]], others: Sequence[Value]) -> list[Value]:
        """Like `where` for some numbers, but `find` costs nothing if no lane passes the test. It must not store."""
        builder, mask, v = self.builder, ir.IntType(self.width), self.v
        entry, held, bases = builder.block, dict(v.held), dict(v.bases)
        with builder.if_then(builder.icmp_unsigned("!=", builder.bitcast(test.code, mask), mask(0))):
            chosen, last = [self.where(test, *pair) for pair in zip(find(), others, strict=True)], builder.block
        v.held, v.bases, joined = held, bases, [builder.phi(self.real) for _ in others]
        for phi, new, old in zip(joined, chosen, others, strict=True):
            phi.add_incoming(self.lift(old), entry)
            phi.add_incoming(new.code, last)
        return [Lanes(self, phi) for phi in joined]

    def each(self, rows: Sequence[tuple[int, ...]], most: float) -> Iterator[tuple[Value, ...]]:
        """The rows of indices one by one; or, past `most` of them, a loop over their table."""
        if len(rows) <= most:
            yield from rows
            return
        kind = ir.ArrayType(ir.IntType(32), len(rows) * len(rows[0]))
        table = ir.GlobalVariable(self.module, kind, self.module.get_unique_name("table"))
        table.initializer, table.global_constant, table.linkage = (
            kind([i for row in rows for i in row]),
            True,
            "internal",
        )
        for first in self.loop(0, kind.count, len(rows[0])):
            places = (self.builder.gep(table, [WORD(0), self._word(first + column)]) for column in range(len(rows[0])))
            yield tuple(Offset(self.builder.zext(self.builder.load(place), WORD)) for place in places)

    def lift(self, value: Value, kind: Any = None) -> Any:
        if isinstance(value, Lanes):
            return value.code
        kind, value = (kind, value) if kind else (self.real, float(value))
        if (key := (kind is self.real, repr(value))) not in self.constants:
            self.constants[key] = ir.Constant(kind, [value] * self.width if self.width > 1 else value)
        return self.constants[key]

    def emit(self, name: str, first: Value, second: Value) -> Lanes:
        """A product and a sum may fuse, and so round once in place of twice. Nothing is reordered."""
        return Lanes(self, getattr(self.builder, name)(self.lift(first), self.lift(second), flags=self.flags))

    def _declared(self, name: str, kind: Any, count: int) -> Any:
        return self.module.globals.get(name) or ir.Function(self.module, ir.FunctionType(kind, [kind] * count), name)

    def intrinsic(self, name: str, *numbers: Value) -> Lanes:
        name = f"llvm.{name}.{f'v{self.width}' if self.width > 1 else ''}f64"
        return Lanes(self, self.builder.call(self._declared(name, self.real, len(numbers)), [*map(self.lift, numbers)]))

    def where(self, test: Value, yes: Value, no: Value) -> Value:
        if isinstance(test, bool):
            return yes if test else no
        return Lanes(self, self.builder.select(test.code, self.lift(yes), self.lift(no)))
