"""Turning what users give into finite arrays."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from hpcdadhops.model.errors import InputError

Array = NDArray[Any]


def finite_array(value: Any, *, allow_complex: bool = False) -> Array:
    """A new array of floats, or of complex numbers if any has an imaginary part. These may be strings."""
    if not (isinstance(value, np.ndarray) and value.dtype.kind in "iufc"):
        try:
            value = np.array(_numbers(value), complex)
        except ValueError as error:
            raise error if isinstance(error, InputError) else InputError("its rows differ in length") from None
    if not np.isfinite(value).all():
        place = np.argwhere(~np.isfinite(np.atleast_1d(value)))[0]
        raise InputError(f"entry {describe_place(place)} is NaN or infinite")
    if not np.iscomplexobj(value) or not value.imag.any():
        return np.array(value.real, float)
    if not allow_complex:
        raise InputError("expected real numbers, got complex ones")
    return np.array(value, complex)


def detached(value: Any) -> Any:
    """A copy of nested tables, lists and arrays, which later changes by their owner do not reach."""
    if type(value) is dict:
        return {key: detached(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [detached(item) for item in value]
    if hasattr(value, "__array__") and not isinstance(value, np.generic):
        return np.asarray(value).copy()
    return value


def describe_place(indices: Any) -> str:
    """Array indices as users count them."""
    numbers = [str(int(index) + 1) for index in indices]
    return numbers[0] if len(numbers) == 1 else f"({', '.join(numbers)})"


def describe_shape(array: Any) -> str:
    if array.ndim < 2:
        return f"{array.size} number{'s' * (array.size != 1)}"
    return f"a {' × '.join(map(str, array.shape))} table"


def per_site(value: Any, sites: int) -> Array:
    """One real number for each site, from one for all or one for each."""
    array = np.squeeze(finite_array(value))
    if array.shape not in ((), (sites,)):
        raise InputError(f"expected one number, or one for each of the {sites} sites; got {describe_shape(array)}")
    return np.broadcast_to(array, sites).copy()


def site_indices(numbers: list[int], sites: int) -> Array:
    """Indices from site numbers, which count from 1."""
    for number in numbers:
        if not 1 <= number <= sites:
            raise InputError(f"there is no site {number}; sites are numbered from 1 to {sites}")
    indices = np.array(numbers, np.int64) - 1
    values, counts = np.unique(indices, return_counts=True)
    if (counts > 1).any():
        raise InputError(f"site {values[counts > 1][0] + 1} is listed more than once")
    return indices


def _numbers(value: Any) -> Any:
    if isinstance(value, list | tuple | range) or (isinstance(value, np.ndarray) and value.ndim):
        return [_numbers(item) for item in value]
    if hasattr(value, "__array__") and not isinstance(value, np.generic | np.ndarray):
        return _numbers(np.asarray(value))
    try:
        if not isinstance(value, bool | np.bool_):
            return complex(value.replace(" ", "") if isinstance(value, str) else value)
    except (TypeError, ValueError, OverflowError):
        pass
    raise InputError(f'expected a number, got {value!r} (a complex number is written like "50+170j")')
