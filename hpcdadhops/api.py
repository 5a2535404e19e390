"""The run file's calculation as Python calls. Arguments are named as its keys are, and take arrays as well as paths."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from scipy import sparse
from threadpoolctl import threadpool_limits

from hpcdadhops.calculation import Calculation
from hpcdadhops.ensemble.caveats import warn_of_hidden_errors
from hpcdadhops.ensemble.record import Record
from hpcdadhops.io.aggregate_input import read_aggregate
from hpcdadhops.io.bath_input import parse_entry
from hpcdadhops.io.run_file import SECTION_OF, build_request
from hpcdadhops.model.arrays import Array, detached
from hpcdadhops.model.errors import InputError
from hpcdadhops.model.validation import suggestion
from hpcdadhops.parallel.driver import together
from hpcdadhops.parallel.scheduler import Hooks
from hpcdadhops.parallel.world import World
from hpcdadhops.progress import Progress
from hpcdadhops.result import Result


class Aggregate:
    """Pigments, from the keys of the table [aggregate].

    `hamiltonian` is a Hermitian matrix in cm⁻¹: a NumPy array, a SciPy sparse array, or a path. `dipoles` is one
    vector for all sites or an array of shape (sites, 3). `positions`, in Å, has that shape too.

        Aggregate([[12400, -87], [-87, 12500]], dipoles=[[1, 0, 0], [0, 1, 0]])
        Aggregate(chain={"sites": 1000, "coupling": -500.0})
    """

    def __init__(self, hamiltonian: Any = None, dipoles: Any = None, **keys: Any) -> None:
        given = {"hamiltonian": hamiltonian, "dipoles": dipoles, **keys}
        self._pigments = read_aggregate({key: value for key, value in given.items() if value is not None}, Path())

    @property
    def hamiltonian(self) -> sparse.csr_array:
        """In cm⁻¹."""
        return sparse.csr_array(self._pigments.couplings + sparse.diags_array(self._pigments.energies))

    @property
    def dipoles(self) -> Array:
        return self._pigments.dipoles.copy()

    @property
    def positions(self) -> Array | None:
        """In Å, with shape (sites, 3); None if the input has none."""
        positions = self._pigments.positions
        return None if positions is None else positions.copy()

    @property
    def residues(self) -> tuple[str, ...]:
        """The residue name of each site, in capitals; empty without a structure file."""
        return self._pigments.residues

    @property
    def labels(self) -> tuple[str, ...]:
        """The names of the sites; empty if the input has none."""
        return self._pigments.labels

    def __repr__(self) -> str:
        return f"<Aggregate of {self._pigments.sites} sites>"


class Bath:
    """The bath of each site, from the keys of the table [bath].

    Bath("exponentials", g=[1.2e5, 1.6e6], gamma=[50 + 170j, 100 + 1550j])
    Bath("ishizaki", reorganization=35, gamma=50, nu=10, temperature=295, sites=[1, 2])
    Bath("table", file=np.column_stack([frequency, density]), convention="J", temperature=77)

    Arrays and lists are copied now. A file is read when a calculation starts.
    """

    def __init__(self, type: str, **keys: Any) -> None:
        self._keys = detached({"type": type, **keys})
        parse_entry(self._keys, "bath")

    def __repr__(self) -> str:
        keys = ", ".join(f"{key}={value!r}" for key, value in self._keys.items())
        return f"Bath({keys})"


def absorption(
    aggregate: Aggregate, bath: Bath | Sequence[Bath], *, comm: Any = None, progress: bool = False, **settings: Any
) -> Result:
    """A(ω) = Re ∫ C(t) Θ(t) exp(iωt/ħ) dt, with C(t) the dipole correlation function, and its statistical error.

    Several baths add up. `settings` are the keys of the tables [disorder], [field], [propagation], [sampling] and
    [spectrum]; the program chooses those that `accuracy` leaves open. `circular_dichroism=True` and
    `linear_dichroism=axis` add those spectra, from the same trajectories. With an mpi4py communicator
    as `comm`, every rank of it must call, the arguments of rank 0 count, and every rank gets the result.

    Raises InputError before any work, and PropagationError if a trajectory diverges or outgrows `max_basis`.
    """
    world = World(comm)

    def calculate() -> Record:
        request = build_request(_document(aggregate, bath, settings), Path())
        with Progress("bar" if progress else "none") as display:
            record = Calculation(request, world, Hooks(progress=display.update, note=display.note)).run()
        warn_of_hidden_errors(record)
        return record

    try:
        with threadpool_limits(1):
            return Result(together(world, Hooks(), calculate))
    finally:
        world.close()


def _document(aggregate: Aggregate, bath: Bath | Sequence[Bath], settings: dict[str, Any]) -> dict[str, Any]:
    baths = list(bath) if isinstance(bath, Sequence) else [bath]
    if not isinstance(aggregate, Aggregate):
        raise InputError(f"aggregate: expected an Aggregate, got {type(aggregate).__name__}")
    if not all(isinstance(entry, Bath) for entry in baths):
        raise InputError(f"bath: expected a Bath or a list of them, got {bath!r}")
    document: dict[str, Any] = {section: {} for section in SECTION_OF.values()}
    for key, value in settings.items():
        if key not in SECTION_OF:
            raise InputError(f"{key}: unknown argument; {suggestion(key, SECTION_OF)}")
        document[SECTION_OF[key]][key] = value
    return document | {"aggregate": aggregate._pigments, "bath": [entry._keys for entry in baths]}
