"""The textbook equation on the very noise and disorder of one of our samples."""

import numba
import numpy as np

from hpcdadhops.hops.noise.drive import noise_space
from hpcdadhops.hops.system import build_system, fill_drive
from support import reference

drive_of_site = numba.njit(fill_drive)


def reference_trajectory(of, sample, listed=None):
    system, unit = build_system(of), of.propagation.step / reference.HBAR
    drive = np.zeros((of.aggregate.sites, 2 * of.propagation.steps + 1), complex)
    for site, row in enumerate(drive):
        drive_of_site(system, sample, site, noise_space(system.noise), row)
    if not system.stochastic:  # one point serves all
        drive[:] = drive[:, :1]
    # The drive is z* − iE, so the site energies ride along with the noise.
    cluster = of.clusters.sites[of.clusters.first[sample["cluster"]] : of.clusters.first[sample["cluster"] + 1]]
    couplings = of.aggregate.couplings.toarray()
    return reference.dyadic_trajectory(of, couplings, drive.T.conj() / unit, cluster, sample["polarization"], listed)
