"""The static disorder of many trajectories at once, where it is drawn evenly or a part of it is averaged exactly."""

import functools

import numpy as np

from hpcdadhops.hops.compiling import call
from hpcdadhops.hops.noise.drive import disorder
from hpcdadhops.hops.noise.streams import scramble, subkey
from hpcdadhops.hops.simd import Array
from hpcdadhops.model.units import HBAR

_BITS = 30  # of a Sobol number
_SCRAMBLED_LEVELS = 12  # beyond them no block has two points in one cell often enough for their places to matter


def independent_normals(keys: Array, sites: Array) -> Array:
    """Those that the kernels would draw for these keys. `sites` and the result are [trajectory, site]."""
    normals = np.empty(sites.shape)
    call(_fill_normals, np.ascontiguousarray(keys), np.ascontiguousarray(sites, np.int64), normals)
    return normals


def _fill_normals(keys: Array, sites: Array, normals: Array) -> None:
    for sample in range(len(keys)):
        for local in range(sites.shape[1]):
            normals[sample, local] = disorder(keys[sample], sites[sample, local])


def sobol_normals(keys: Array, points: Array, sites: int) -> Array:
    """As [trajectory, site]: these points of Sobol's sequence, under the scrambling of each key.

    That is Owen's nested one: whether a digit is flipped depends on the digits before it. So each point is uniform, the
    points of one key stay evenly spread, and those of different keys are independent.
    """
    from scipy.special import ndtri

    plain = _sobol_numbers(sites, max(int(points.max(initial=0)).bit_length(), 8))[points]
    of_site, flips = subkey(keys[:, None], np.arange(sites, dtype=np.uint64)), np.zeros_like(plain)
    for level in range(_SCRAMBLED_LEVELS + 1):
        left = np.uint64(_BITS - level)
        bits = scramble(subkey(of_site, (plain >> left) | np.uint64(1 << level))) >> np.uint64(64 - _BITS + level)
        flips |= bits if level == _SCRAMBLED_LEVELS else bits & np.uint64(1 << (_BITS - 1 - level))
    return ndtri(((plain ^ flips) + 0.5) * 2.0**-_BITS)


@functools.lru_cache(maxsize=1)
def _sobol_numbers(sites: int, power: int) -> Array:
    """The first 2^power points, as whole numbers. SciPy's own scrambling is not promised to stay the same."""
    from scipy.stats import qmc  # slow to import

    return (qmc.Sobol(sites, scramble=False, bits=_BITS).random_base2(power) * 2**_BITS).astype(np.uint64)


def mean_over_common_shift(direction: Array, normals: Array, time: Array) -> Array:
    """The factor of C(t), as [trajectory, time], that puts the mean over all common shifts in place of the one drawn.

    A shift of all sites only turns the phase of C(t), and drops out of a thermal state. `direction` holds the
    independent normal numbers that would shift all by 1 cm⁻¹, or zeros if none can. The part of the `normals` along it
    is independent of the rest.
    """
    squared = (direction**2).sum(axis=1, keepdims=True)
    variance = np.divide(1, squared, out=np.zeros_like(squared), where=squared > 0)
    shift, tau = variance * (direction * normals).sum(axis=1, keepdims=True), time / HBAR
    return np.exp(1j * shift * tau - variance * tau**2 / 2)
