"""Whether a run of numbers may only number the sites, and not be data."""

import numpy as np

from hpcdadhops.model.arrays import Array

MAX_SITE_NUMBER = 9999  # a residue's number has four digits, and a site energy in cm⁻¹ mostly five


def are_whole(numbers: Array) -> bool:
    """And not negative."""
    return bool(np.all((numbers == np.round(numbers.real)) & (numbers.real >= 0)))


def are_rising(numbers: Array) -> bool:
    """Whole numbers such as 601, 604, 609."""
    return len(numbers) > 1 and are_whole(numbers) and bool(np.all(np.diff(numbers.real) > 0))


def are_consecutive(numbers: Array) -> bool:
    """In any order, such as 603, 601, 602."""
    return len(numbers) > 1 and are_whole(numbers) and bool(np.all(np.diff(np.sort(numbers.real)) == 1))


def are_counting(numbers: Array) -> bool:
    """0, 1, 2 and so on, or 1, 2, 3."""
    return any(np.array_equal(numbers, np.arange(first, first + len(numbers))) for first in (0, 1))


def may_number_sites(numbers: Array) -> bool:
    """The weakest of these signs, which whole energies such as 530, 410 show too."""
    are_distinct = len(numbers) > 0 and are_whole(numbers) and len(np.unique(numbers)) == len(numbers)
    return are_distinct and (numbers.real.max() <= MAX_SITE_NUMBER or are_consecutive(numbers))
