"""Eight single-precision numbers that a kernel treats as one, so that its loop runs on the vector units.

The compiler will not vectorise a loop that makes scattered reads or one of maxima, so such kernels say so
themselves. Lanes take `+ - * /` with lanes or with numbers, `abs`, and the functions below, none of which checks
its bounds. Each becomes plain LLVM, which fits it to the machine's registers. With the JIT off, lanes are numpy arrays.
"""

from __future__ import annotations

import operator
from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import lower_builtin, models, register_model, type_callable

from rsftomo.arrays import Floats

Function = TypeVar("Function", bound=Callable[..., Any])

LANES = 8

_INT, _LONG, _VECTOR = ir.IntType(32), ir.IntType(64), ir.VectorType(ir.FloatType(), LANES)


class _Lanes(types.Type):
    pass


_LANES = _Lanes("lanes")
register_model(_Lanes)(lambda manager, kind: models.PrimitiveModel(manager, kind, _VECTOR))


def _emits(emit: Callable[..., Any], *kinds: Any, result: Any = _LANES) -> Callable[[Function], Function]:
    """In a kernel, a call with arguments of these `kinds` becomes `emit(builder, *arguments)`."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        arguments = []
        for kind, value in zip(signature.args, values, strict=True):
            if isinstance(kind, types.Array):
                value = context.make_array(kind)(context, builder, value).data
            elif isinstance(kind, types.Float):
                one = builder.insert_element(_VECTOR(None), context.cast(builder, value, kind, types.float32), _INT(0))
                value = builder.shuffle_vector(one, one, ir.VectorType(_INT, LANES)(None))
            arguments.append(value)
        made = emit(builder, *arguments)
        return context.get_dummy_value() if result is types.none else made

    def typer(a: Any, b: Any = None, c: Any = None) -> Any:
        return result if all(map(isinstance, (a, b, c), kinds)) else None

    def register(function: Function) -> Function:
        type_callable(function)(lambda context: lambda a, b=None, c=None: typer(a, b, c))
        lower_builtin(function, *kinds)(lower)
        return function

    return register


def _at(builder: Any, data: Any, index: Any, kind: Any = _VECTOR) -> Any:
    return builder.bitcast(builder.gep(data, [index]), kind.as_pointer())


def _llvm(name: str) -> Callable[..., Any]:
    kind = ir.FunctionType(_VECTOR, [_VECTOR])
    return lambda b, x: b.call(cgutils.get_or_insert_function(b.module, kind, f"llvm.{name}.v{LANES}f32"), [x])


def _emit_pairs(builder: Any, data: Any, places: Any) -> Any:
    """One 64-bit read fetches both neighbours. They are placed so that one cheap shuffle parts them."""
    indices, halves = builder.fptosi(places, ir.VectorType(_INT, LANES)), []
    twins = builder.bitcast(indices, ir.VectorType(_LONG, 4))  # indices leave the vector two at a time
    for words in ((0, 2), (1, 3)):
        half = ir.VectorType(ir.DoubleType(), 4)(None)
        for slot in range(4):
            twin = builder.extract_element(twins, _INT(words[slot // 2]))
            index = builder.lshr(twin, _LONG(32)) if slot % 2 else builder.and_(twin, _LONG(2**32 - 1))
            pair = builder.load(_at(builder, data, index, ir.DoubleType()), align=4)
            half = builder.insert_element(half, pair, _INT(slot))
        halves.append(builder.bitcast(half, _VECTOR))
    orders = ([k + side for k in (0, 2, 8, 10, 4, 6, 12, 14)] for side in (0, 1))
    return cgutils.pack_array(builder, [builder.shuffle_vector(*halves, indices.type(order)) for order in orders])


@_emits(lambda b, data, start: b.load(_at(b, data, start), align=4), types.Array, types.Integer)
def load(values: Floats, start: int) -> Floats:
    return values[start : start + LANES].copy()


@_emits(
    lambda b, data, k, x: b.store(x, _at(b, data, k), align=4), types.Array, types.Integer, _Lanes, result=types.none
)
def store(values: Floats, start: int, lanes: Any) -> None:
    values[start : start + LANES] = lanes


def _emit_prefetch(builder: Any, data: Any, index: Any) -> Any:
    address = _at(builder, data, index, ir.IntType(8))
    kind = ir.FunctionType(ir.VoidType(), [address.type, _INT, _INT, _INT])
    hint = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
    return builder.call(hint, [address, _INT(0), _INT(3), _INT(1)])  # data, to be read, in every cache


@_emits(_emit_prefetch, types.Array, types.Integer, result=types.none)
def prefetch(values: Floats, index: int) -> None:
    """Start to bring an element into the cache. It may lie beyond the array."""


@_emits(_emit_pairs, types.Array, _Lanes, result=types.UniTuple(_LANES, 2))
def pairs_at(values: Floats, places: Any) -> tuple[Floats, Floats]:
    """The values at these whole-numbered places, and those just after them."""
    return values[places.astype(int)], values[places.astype(int) + 1]


@_emits(lambda b, x, limit: b.select(b.fcmp_ordered("<", x, limit), x, limit), _Lanes, types.Float)
def at_most(lanes: Any, limit: float) -> Any:
    """NaN becomes the limit."""
    return np.fmin(lanes, limit)


@_emits(lambda b, x, limit: b.select(b.fcmp_ordered(">", x, limit), x, limit), _Lanes, types.Float)
def at_least(lanes: Any, limit: float) -> Any:
    return np.fmax(lanes, limit)


@_emits(lambda b, x, y: b.select(b.fcmp_ordered(">", x, y), x, y), _Lanes, _Lanes)
def larger(lanes: Any, others: Any) -> Any:
    return np.fmax(lanes, others)


@_emits(_llvm("floor"), _Lanes)
def floor(lanes: Any) -> Any:
    return np.floor(lanes)


@_emits(_llvm("sqrt"), _Lanes)
def sqrt(lanes: Any) -> Any:
    return np.sqrt(np.where(lanes < 0, np.nan, lanes))


_emits(_llvm("fabs"), _Lanes)(abs)
for _function, _name in {
    operator.add: "fadd",
    operator.sub: "fsub",
    operator.mul: "fmul",
    operator.truediv: "fdiv",
}.items():
    for _kinds in ((_Lanes, _Lanes), (_Lanes, types.Float), (types.Float, _Lanes)):
        _emits(lambda b, x, y, name=_name: getattr(b, name)(x, y, flags=["contract"]), *_kinds)(_function)
