from dataclasses import replace

import numba
import numpy as np
import pytest
from support.models import DRUDE, ISHIZAKI, PBI, problem
from support.reference import HBAR

from hpcdadhops.hops.noise.drive import disorder, fill_noise, make_noise, noise_space
from hpcdadhops.hops.noise.filters import colour
from hpcdadhops.hops.noise.streams import subkey


@numba.njit
def _draw(noise, space, site, out):
    for row in range(len(out)):
        fill_noise(noise, 0, subkey(subkey(np.uint64(7), np.uint64(row)), np.uint64(site)), 0j, space, out[row])
    return out.conj()


def draw(noise, site, count, points):
    return _draw(noise, noise_space(noise), site, np.zeros((count, points), complex))


def filter_of(bath, step, steps, refinement=1):
    of = problem(bath=bath, propagation={"step": 0.5}).with_propagation(step=step, duration=steps * step)
    (g, gamma), noise = of.environment.padded_terms(), make_noise(replace(of, noise_refinement=refinement))
    lag = (np.arange(2 * steps + 1)[:, None] - np.arange(2 * steps + 1)) * step / 2
    alpha = (g[0] * np.exp(-gamma[0] * abs(lag)[..., None] / HBAR)).sum(axis=2) * (step / HBAR) ** 2
    return noise, np.where(lag >= 0, alpha, alpha.conj())


@pytest.mark.parametrize("bath", [PBI, ISHIZAKI, DRUDE])
def test_the_filter_is_a_cholesky_factor_of_the_covariance(bath):
    noise, covariance = filter_of(bath, 0.5, 100)
    responses, apply = np.eye(201, dtype=complex), numba.njit(colour)
    for white in responses:
        apply(noise.quantum, 0, noise_space(noise).carried, white)
    factor = responses.T
    assert not np.triu(factor, 1).any()
    assert abs(factor @ factor.conj().T - covariance).max() < 1e-8 * abs(covariance).max()


@pytest.mark.parametrize("bath", [PBI, ISHIZAKI, DRUDE])
def test_the_noise_has_the_moments_of_a_circular_gaussian_with_covariance_alpha(bath):
    count = 40_000
    noise, covariance = filter_of(bath, 4.0, 12)
    z, other_site = draw(noise, 3, count, 25), draw(noise, 4, count, 25)
    variance = covariance[0, 0].real
    limit = 5 * variance / np.sqrt(count)
    assert abs(z.T @ z.conj() / count - covariance).max() < limit
    assert abs(z.T @ z / count).max() < np.sqrt(2) * limit
    assert abs(z.T @ other_site.conj() / count).max() < limit
    assert abs(z.mean(axis=0)).max() < limit / np.sqrt(variance)
    assert np.mean(abs(z[:, 0]) ** 4) == pytest.approx(2 * variance**2, rel=0.05)


def test_runs_whose_points_coincide_see_the_same_noise():
    coarse, fine = filter_of(PBI, 1.0, 20, refinement=2)[0], filter_of(PBI, 0.5, 40)[0]
    assert np.allclose(draw(coarse, 0, 2, 41) / 1.0, draw(fine, 0, 2, 81)[:, ::2] / 0.5, rtol=1e-8)


def test_disorder_is_standard_normal_and_independent_between_sites():
    shifts = numba.njit(lambda: [disorder(np.uint64(5), site) for site in range(100_000)])()
    assert [np.mean(np.power(shifts, n)) for n in (1, 2, 4)] == pytest.approx([0, 1, 3], abs=0.015, rel=0.04)
    assert abs(np.corrcoef(shifts[1:], shifts[:-1])[0, 1]) < 0.015
