"""A Numba number type that holds `WIDTH` float64 values, one SIMD lane each.

Small eigenproblems and sorts are too short to vectorise along their own rows. Solving `WIDTH` of
them in step does it, and with this type the code still reads like the scalar algorithm. Comparisons
give 1.0 or 0.0 per lane, so `*` is "and". Scalars are spread over the lanes.
"""

import math
import operator
from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

from gpuval.kernels.cpu.alignment import aligned_zeros

WIDTH = 32

Lanes: TypeAlias = Any
"""`WIDTH` numbers, or a pointer to rows of them. They exist in compiled code only."""

_VECTOR = ir.VectorType(ir.DoubleType(), WIDTH)
_ZERO = ir.Constant(_VECTOR, [0.0] * WIDTH)
_FUSE = ("contract",)


class _LanesType(types.Type):  # type: ignore[misc]
    def __init__(self) -> None:
        super().__init__(name=f"lanes{WIDTH}")


_LANES = _LanesType()
register_model(_LanesType)(lambda manager, kind: models.PrimitiveModel(manager, kind, _VECTOR))


def aligned(*shape: int) -> np.ndarray:
    """Zeros of shape (*shape, WIDTH), at an address from which `rows` may load."""
    # LLVM takes a vector's address for a multiple of its whole size, not just of a cache line.
    return aligned_zeros(*shape, WIDTH, boundary=8 * WIDTH)


@intrinsic  # type: ignore[untyped-decorator]
def rows(_: Any, array: Any) -> Any:
    """A pointer to the rows of an `aligned` array, which the caller must keep alive."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        data = context.make_array(array)(context, builder, arguments[0]).data
        return builder.bitcast(data, context.get_value_type(signature.return_type))

    return types.CPointer(_LANES)(array), generate


@intrinsic  # type: ignore[untyped-decorator]
def load(_: Any, array: Any, start: Any) -> Any:
    """`array[start : start + WIDTH]`, of contiguous float64 values at any address."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        data = context.make_array(array)(context, builder, arguments[0]).data
        place = builder.bitcast(builder.gep(data, [arguments[1]]), _VECTOR.as_pointer())
        return builder.load(place, align=1)

    return _LANES(array, types.int64), generate


def _spread(context: Any, builder: Any, value: Any, kind: Any) -> Any:
    if kind == _LANES:
        return value
    number = context.cast(builder, value, kind, types.float64)
    first = builder.insert_element(_ZERO, number, ir.IntType(32)(0))
    everywhere = ir.Constant(ir.VectorType(ir.IntType(32), WIDTH), [0] * WIDTH)
    return builder.shuffle_vector(first, _ZERO, everywhere)


def _define(function: Any, arity: int, emit: Callable[..., Any], result: Any = _LANES) -> None:
    """Teach Numba `function` of lanes and scalars. Python's own need a lane among the arguments."""
    own = function.__module__ == __name__

    def infer(*kinds: Any) -> Any:
        numeric = all(kind == _LANES or isinstance(kind, types.Number) for kind in kinds)
        return result if numeric and (own or _LANES in kinds) else None

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        pairs = zip(arguments, signature.args, strict=True)
        return emit(builder, *(_spread(context, builder, *pair) for pair in pairs))

    typers = {1: lambda a: infer(a), 2: lambda a, b: infer(a, b), 3: lambda a, b, c: infer(a, b, c)}
    type_callable(function)(lambda _: typers[arity])
    mixed = [(_LanesType, _LanesType), (_LanesType, types.Number), (types.Number, _LanesType)]
    for kinds in [(types.Any,) * arity] if own else mixed if arity == 2 else [(_LanesType,)]:
        lower_builtin(function, *kinds)(generate)


def _llvm(builder: Any, name: str, *values: Any, result: Any = _VECTOR, **options: Any) -> Any:
    kind = ir.FunctionType(result, [value.type for value in values])
    function = cgutils.get_or_insert_function(builder.module, kind, f"llvm.{name}.v{WIDTH}f64")
    return builder.call(function, values, **options)


def spread(value: float) -> Lanes:
    """`value` in every lane."""


def where(condition: Lanes, yes: Lanes, no: Lanes) -> Lanes:
    """`yes` in the lanes where `condition` is not 0, and `no` in the others."""


def total(values: Lanes) -> Any:
    """The sum over the lanes."""


def _total(builder: Any, values: Any) -> Any:
    zero = ir.DoubleType()(0.0)
    return _llvm(
        builder, "vector.reduce.fadd", zero, values, result=zero.type, fastmath=("reassoc",)
    )


def _comparison(sign: str) -> Callable[..., Any]:
    return lambda b, x, y: b.uitofp(b.fcmp_ordered(sign, x, y), _VECTOR)


_define(operator.add, 2, lambda b, x, y: b.fadd(x, y, flags=_FUSE))
_define(operator.sub, 2, lambda b, x, y: b.fsub(x, y, flags=_FUSE))
_define(operator.mul, 2, lambda b, x, y: b.fmul(x, y, flags=_FUSE))
_define(operator.truediv, 2, lambda b, x, y: b.fdiv(x, y))
_define(operator.lt, 2, _comparison("<"))
_define(operator.gt, 2, _comparison(">"))
_define(operator.eq, 2, _comparison("=="))
_define(abs, 1, lambda b, x: _llvm(b, "fabs", x))
_define(math.sqrt, 1, lambda b, x: _llvm(b, "sqrt", x))
_define(spread, 1, lambda b, x: x)
_define(where, 3, lambda b, c, x, y: b.select(b.fcmp_ordered("!=", c, _ZERO), x, y))
_define(total, 1, _total, types.float64)
