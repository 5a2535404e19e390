"""One pass through all frames, which checks them and finds a typical aggregate for the rough models."""

import hashlib
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import sparse

from hpcdadhops.io.snapshots.opening import Frames
from hpcdadhops.model.aggregate import HERMITIAN_TOLERANCE
from hpcdadhops.model.arrays import Array, describe_place
from hpcdadhops.model.errors import InputError
from hpcdadhops.model.snapshots import Stack
from hpcdadhops.model.units import checked_wavenumbers

BLOCK_NUMBERS = 2**20  # that are read at once
HELD_NUMBERS = 2**21  # so few are kept in memory, and then need no file system that all ranks share
DIAGONALISED_NUMBERS = 2**22  # of the most extreme frames, for the band


@dataclass(frozen=True, eq=False)
class Hamiltonians:
    """In cm⁻¹, and exactly Hermitian."""

    frames: Frames
    energy_unit: str
    coupling_scale: float
    is_triangle: bool

    def __len__(self) -> int:
        return len(self.frames)

    def __getitem__(self, frames: Array) -> Array:
        given, site = _in_double(self.frames[frames]), np.arange(self.frames.shape[1])
        matrices = (given + given.conj().swapaxes(1, 2)) * (self.coupling_scale * (1.0 if self.is_triangle else 0.5))
        matrices[:, site, site] = checked_wavenumbers(given[:, site, site].real, self.energy_unit)
        return matrices


@dataclass(frozen=True, eq=False)
class Vectors:
    frames: Frames

    def __len__(self) -> int:
        return len(self.frames)

    def __getitem__(self, frames: Array) -> Array:
        return np.array(self.frames[frames].real, float)


class Survey(NamedTuple):
    stack: Stack
    mean: Array
    typical: Array  # with the mean's direction or sign, and the size of the root mean square
    digest: str


def hamiltonians_of(frames: Frames, energy_unit: str, coupling_scale: float) -> Survey:
    """One triangle is enough, if it is the same one in every frame."""
    has_upper = has_lower = False
    fault = ""
    for numbers, block in _finite_blocks(frames):
        upper, lower = np.triu(block, 1), np.tril(block, -1)
        has_upper, has_lower = has_upper or bool(upper.any()), has_lower or bool(lower.any())
        fault = fault or _not_hermitian(numbers, block, max(np.abs(upper).max(), np.abs(lower).max()))
    if fault and has_upper == has_lower:
        raise InputError(fault)
    stack = Hamiltonians(frames, energy_unit, coupling_scale, has_upper != has_lower)
    held, mean, squares, digest = _moments(stack, frames.shape)
    typical = np.sqrt(squares) * np.exp(1j * np.angle(mean))
    return Survey(held, mean, typical if np.iscomplexobj(mean) else typical.real, digest)


def vectors_of(frames: Frames, are_dipoles: bool) -> Survey:
    for numbers, block in _finite_blocks(frames):
        if block.imag.any():
            raise InputError("expected real numbers, got complex ones")
        if are_dipoles and not (is_bright := block.any(axis=(1, 2))).all():
            raise InputError(f"every dipole of frame {numbers[is_bright.argmin()] + 1} is zero, so nothing absorbs")
    held, mean, squares, digest = _moments(Vectors(frames), frames.shape)
    return Survey(held, mean, np.sqrt(squares) * np.where(mean < 0, -1, 1), digest)


def typical_couplings(survey: Survey) -> sparse.csr_array:
    upper = sparse.csr_array(np.triu(survey.typical, 1))
    return sparse.csr_array(upper + upper.conj().T).sorted_indices()


def band_of(stack: Stack, sites: int) -> tuple[float, float]:
    """From the frames whose rows reach furthest, which are all of them unless they are many."""
    reaches = []
    for numbers in _block_numbers(len(stack), sites**2):
        matrices = stack[numbers]
        energies = matrices.diagonal(0, 1, 2).real
        spread = np.sqrt(((np.abs(matrices) ** 2).sum(axis=2) - energies**2).clip(min=0))
        reaches.append([(energies - spread).min(axis=1), -(energies + spread).max(axis=1)])
    extreme = np.unique(np.argsort(np.hstack(reaches), axis=1)[:, : max(2, DIAGONALISED_NUMBERS // (2 * sites**2))])
    edges = [np.linalg.eigvalsh(stack[extreme[part]])[:, [0, -1]] for part in _block_numbers(len(extreme), sites**2)]
    return float(np.vstack(edges).min()), float(np.vstack(edges).max())


def _moments(stack: Stack, shape: tuple[int, ...]) -> tuple[Stack, Array, Array, str]:
    """The stack as it is to be kept, the means of its numbers and of their squared moduli, and its digest."""
    stack = stack[np.arange(len(stack))] if np.prod(shape) <= HELD_NUMBERS else stack
    total, squares, digest = np.zeros(shape[1:]), np.zeros(shape[1:]), hashlib.sha256()
    for numbers in _block_numbers(len(stack), shape[1] * shape[2]):
        block = stack[numbers]
        total, squares = total + block.sum(axis=0), squares + (np.abs(block) ** 2).sum(axis=0)
        digest.update(np.ascontiguousarray(block + 0.0).data)
    return stack, total / len(stack), squares / len(stack), digest.hexdigest()


def _finite_blocks(frames: Frames) -> Iterator[tuple[Array, Array]]:
    for numbers in _block_numbers(len(frames), frames.shape[1] * frames.shape[2]):
        block = _in_double(frames[numbers])
        if not np.isfinite(block).all():
            frame, *place = np.argwhere(~np.isfinite(block))[0]
            raise InputError(f"frame {numbers[frame] + 1}: entry {describe_place(place)} is NaN or infinite")
        yield numbers, block


def _not_hermitian(numbers: Array, block: Array, largest_coupling: float) -> str:
    mismatch = np.abs(block - block.conj().swapaxes(1, 2))
    if mismatch.max() <= HERMITIAN_TOLERANCE * largest_coupling + 1e-9:
        return ""
    frame, i, j = np.unravel_index(mismatch.argmax(), mismatch.shape)
    return (
        f"frame {numbers[frame] + 1} is not Hermitian: entry {describe_place([i, j])} is {block[frame, i, j]:.8g} and "
        f"entry {describe_place([j, i])} is {block[frame, j, i]:.8g}. Give both triangles alike, or one of them only"
    )


def _block_numbers(frames: int, numbers_in_frame: int) -> list[Array]:
    at_once = max(1, BLOCK_NUMBERS // numbers_in_frame)
    return [np.arange(first, min(first + at_once, frames)) for first in range(0, frames, at_once)]


def _in_double(values: Array) -> Array:
    return np.array(values, np.result_type(values.dtype, float))
