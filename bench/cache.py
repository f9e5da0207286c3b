"""How fast these cores can load cache lines in a random order, with next to no work on them.

The screening kernel loads one line for 32 pairings, so it can be no faster than this.
"""

from concurrent.futures import ThreadPoolExecutor

import numba
import numpy as np
from llvmlite import ir
from numba.core import cgutils
from numba.extending import intrinsic

from bench.measure import seconds
from gpuval.backend import thread_count

LINE_BYTES = 64
_LOADS = 2**28
_ORDERS = 16
_AT_ONCE = 4
_WORD = ir.IntType(64)
_LINE = ir.VectorType(_WORD, LINE_BYTES // 8)


def gigabytes_a_second(lines: int) -> float:
    """On every thread at once, each with a tile of this many lines."""
    rng, threads = np.random.default_rng(0), thread_count()
    orders = np.concatenate([rng.permutation(lines) for _ in range(_ORDERS)]).astype(np.uint16)
    repeats = _LOADS // len(orders)

    def load(_: int) -> int:
        room = np.ones((lines + 1) * LINE_BYTES, np.uint8)
        return _load_all(room[-room.ctypes.data % LINE_BYTES :], orders, repeats)

    with ThreadPoolExecutor(threads) as pool:
        taken = seconds(lambda: list(pool.map(load, range(threads))), 5)
    return threads * repeats * len(orders) * LINE_BYTES / taken / 1e9


@intrinsic
def _xor_lines(_, tile, orders):
    def generate(context, builder, signature, arguments):
        tile, orders = (
            context.make_array(kind)(context, builder, value)
            for kind, value in zip(signature.args, arguments, strict=True)
        )
        lines = builder.bitcast(tile.data, _LINE.as_pointer())
        totals = [cgutils.alloca_once_value(builder, _LINE(None)) for _ in range(_AT_ONCE)]
        steps = _WORD(0), orders.nitems, _WORD(_AT_ONCE)
        with cgutils.for_range_slice(builder, *steps) as (first, _):
            for offset, total in enumerate(totals):
                place = builder.load(builder.gep(orders.data, [builder.add(first, _WORD(offset))]))
                line = builder.load(builder.gep(lines, [builder.zext(place, _WORD)]), align=64)
                builder.store(builder.xor(builder.load(total), line), total)
        # Every word goes into the result, or the compiler would load only part of each line.
        result = _WORD(0)
        for total in totals:
            for word in range(_LINE.count):
                part = builder.extract_element(builder.load(total), _WORD(word))
                result = builder.add(result, part)
        return result

    return numba.int64(tile, orders), generate


@numba.njit(nogil=True)
def _load_all(tile: np.ndarray, orders: np.ndarray, repeats: int) -> int:
    total = 0
    for _ in range(repeats):
        total += _xor_lines(tile, orders)
        tile[0] = total  # Or one pass would serve for all.
    return total
