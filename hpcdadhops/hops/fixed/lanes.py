"""One complex amplitude for each of several trajectories, held in one vector register.

Real and imaginary parts alternate, so a real factor is one multiplication whatever the number of lanes, and a few
trajectories fill a narrower register instead of leaving a wide one empty. A real number for each lane is stored
twice. The arrays are of records with the one field `lane`, whose type tells compiled code the width.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic
from numpy.typing import DTypeLike

from hpcdadhops.hops.compiling import inlined
from hpcdadhops.hops.simd import Array, Pack, PackType, aligned_zeros, multiply_add

WIDEST_BYTES = 64  # a cache line


def most_lanes(real: DTypeLike) -> int:
    return WIDEST_BYTES // (2 * np.dtype(real).itemsize)


def lane_array(count: int, lanes: int, real: DTypeLike) -> Array:
    record = np.dtype([("lane", np.result_type(real, np.complex64), (lanes,))], align=True)
    return aligned_zeros(2 * lanes * count, real).view(record)


def _pack_of(array: Any) -> PackType:
    field = array.dtype.typeof("lane")
    return PackType(field.dtype.underlying_float, False, 2 * field.shape[0])


def _address(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    first = context.make_array(signature.args[0])(context, builder, values[0]).data
    index = context.cast(builder, values[1], signature.args[1], types.int64)
    return builder.gep(builder.bitcast(first, _pack_of(signature.args[0]).vector.as_pointer()), [index])


@intrinsic
def get(_: Any, array: Any, index: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.load(_address(context, builder, signature, values), align=4)

    return _pack_of(array)(array, index), generate


@intrinsic
def put(_: Any, array: Any, index: Any, pack: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        builder.store(values[2], _address(context, builder, signature, values), align=4)
        return context.get_dummy_value()

    return types.void(array, index, _pack_of(array)), generate


@intrinsic
def zero_like(_: Any, array: Any) -> Any:
    return _pack_of(array)(array), lambda *unused: _pack_of(array).vector(None)


def _rearranging(source_of: Callable[[int], int]) -> Any:
    def rearrange(_: Any, pack: Any) -> Any:
        order = ir.VectorType(ir.IntType(32), pack.width)([source_of(place) for place in range(pack.width)])
        return pack(pack), lambda context, builder, signature, values: builder.shuffle_vector(*values, *values, order)

    return intrinsic(rearrange)


real_parts = _rearranging(lambda place: place & ~1)
imaginary_parts = _rearranging(lambda place: place | 1)
swapped = _rearranging(lambda place: place ^ 1)


@intrinsic
def _alternating_signs(_: Any, pack: Any) -> Any:
    return pack(pack), lambda *unused: pack.vector([-1.0, 1.0] * (pack.width // 2))


@intrinsic
def real_only(_: Any, pack: Any) -> Any:
    """The complex numbers whose real parts are those of `pack`, and whose imaginary parts are 0."""
    mask = pack.vector([1.0, 0.0] * (pack.width // 2))
    return pack(pack), lambda context, builder, signature, values: builder.fmul(values[0], mask)


@inlined
def plus_i_times(a: Pack, b: Pack) -> Pack:
    """a + ib. A sum of complex products is cheapest as two sums of real ones, joined by this at the end."""
    return multiply_add(_alternating_signs(b), swapped(b), a)


@inlined
def add_product(total: Pack, real: Any, imaginary: Any, amplitude: Pack) -> Pack:
    """total + (real + i imaginary) × amplitude, where the two parts are numbers or packs."""
    return plus_i_times(multiply_add(real, amplitude, total), imaginary * amplitude)


@inlined
def squared_moduli(amplitude: Pack) -> Pack:
    squares = amplitude * amplitude
    return squares + swapped(squares)
