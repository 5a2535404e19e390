"""The key aggregate.snapshots."""

import hashlib
from pathlib import Path
from typing import Any, NamedTuple

from scipy import sparse

from hpcdadhops.io.snapshots.opening import naming, open_frames
from hpcdadhops.io.snapshots.survey import Survey, band_of, hamiltonians_of, typical_couplings, vectors_of
from hpcdadhops.model.arrays import Array
from hpcdadhops.model.errors import InputError, concerning
from hpcdadhops.model.snapshots import Snapshots
from hpcdadhops.model.validation import Count, Table


class Summary(NamedTuple):
    """The frames, and what is typical of them."""

    snapshots: Snapshots
    couplings: sparse.csr_array
    dipoles: Array | None
    positions: Array | None


class SnapshotsTable(Table):
    hamiltonians: Any
    dipoles: Any = None
    positions: Any = None
    sites: Count | None = None

    def read(self, folder: Path, energy_unit: str, coupling_scale: float) -> Summary:
        with concerning("aggregate.snapshots.hamiltonians"):
            frames = open_frames(self.hamiltonians, folder, False, self.sites)
            with naming(frames):
                matrices = hamiltonians_of(frames, energy_unit, coupling_scale)
        dipoles, positions = (self._vectors(key, folder, *frames.shape[:2]) for key in ("dipoles", "positions"))
        digests = " ".join(each.digest if each else "" for each in (matrices, dipoles, positions))
        snapshots = Snapshots(
            matrices.stack,
            dipoles.stack if dipoles else None,
            positions.stack if positions else None,
            matrices.mean.diagonal().real.copy(),
            band_of(matrices.stack, frames.shape[1]),
            hashlib.sha256(digests.encode()).hexdigest(),
        )
        typical = dipoles.typical if dipoles else None, positions.mean if positions else None
        return Summary(snapshots, typical_couplings(matrices), *typical)

    def _vectors(self, key: str, folder: Path, count: int, sites: int) -> Survey | None:
        if getattr(self, key) is None:
            return None
        with concerning(f"aggregate.snapshots.{key}"):
            frames = open_frames(getattr(self, key), folder, True, sites)
            with naming(frames):
                if len(frames) != count:
                    raise InputError(f"it has {len(frames):,} frames, and the Hamiltonians have {count:,}")
                return vectors_of(frames, are_dipoles=key == "dipoles")
