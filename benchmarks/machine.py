"""This machine's limits on one core, measured with the same packs that the kernels use."""

import platform
import time
from pathlib import Path

import numba
import numpy as np

from hpcdadhops.hops.simd import aligned_zeros, load, multiply_add, store, width


@numba.njit
def _arithmetic(array, rounds):
    lanes = width(array)
    a, b, c = load(array, 0, lanes), load(array, 2 * lanes, lanes), load(array, 4 * lanes, lanes)
    d, e, factor = load(array, 6 * lanes, lanes), load(array, 8 * lanes, lanes), array[0]
    for _ in range(rounds):
        a, b, c = multiply_add(factor, a, a), multiply_add(factor, b, b), multiply_add(factor, c, c)
        d, e = multiply_add(factor, d, d), multiply_add(factor, e, e)
    store(array, 0, lanes, a + b + c + d + e)


@numba.njit
def _stream(base, source, target, rounds):
    lanes = width(base)
    for _ in range(rounds):
        for at in range(0, len(base), 2 * lanes):
            store(target, at, lanes, multiply_add(0.5, load(source, at, lanes), load(base, at, lanes)))
        source, target = target, source


def _best_seconds(function, *arguments):
    seconds = []
    for _ in range(4):
        start = time.perf_counter()
        function(*arguments)
        seconds.append(time.perf_counter() - start)
    return min(seconds)


def peak_flops():
    """Single-precision operations a second, a fused multiply-add counting as two."""
    rounds = 20_000_000
    return rounds * 10 * 8 * 2 / _best_seconds(_arithmetic, aligned_zeros(80, np.float32), rounds)


def stream_bandwidth(state_bytes):
    """Bytes a second of target = base + source / 2, the least that a stage must do, on states of that size."""
    size = max(16, int(state_bytes) // 64 * 16)
    arrays = [aligned_zeros(size, np.float32) for _ in range(3)]
    for array in arrays:
        array[:] = 1
    rounds = max(2, 100_000_000 // size)
    return rounds * 12 * size / _best_seconds(_stream, *arrays, rounds)


def processor():
    info = Path("/proc/cpuinfo")
    lines = info.read_text().splitlines() if info.exists() else []
    return next((line.split(":")[1].strip() for line in lines if line.startswith("model name")), platform.processor())
