"""What is simulated: the pigments and their baths."""

import copy
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, Literal, Self

from numpy.typing import ArrayLike
from scipy import sparse

from hpcdadhops.api.signatures import Numbers, public, stated
from hpcdadhops.io.run_file.aggregate import read_aggregate
from hpcdadhops.io.run_file.bath import parse_entry
from hpcdadhops.model.arrays import Array, describe_shape, detached, finite_array
from hpcdadhops.model.errors import InputError, concerning
from hpcdadhops.model.spectral_density import density_at
from hpcdadhops.model.units import EnergyUnit, SiteEnergyUnit


class Aggregate:
    """The pigments: their Hamiltonian, their transition dipoles and their positions.

    The arguments are the keys of the table `[aggregate]`. Give a `hamiltonian`, `snapshots`, a `chain` or a
    `structure`. The first two may go with a `structure`. Wherever a run file names a file, you may pass an array.

    Args:
        hamiltonian: A Hermitian matrix in cm⁻¹, of shape (sites, sites). It may be a SciPy sparse array.
        dipoles: The transition dipoles, of shape (sites, 3), or one vector for all sites.
        positions: The centres of the sites in Å, of shape (sites, 3). Circular dichroism needs them.
        energies: Site energies that replace the diagonal of the Hamiltonian.
        chain: A chain with couplings between neighbours, from the keys `sites`, `coupling`, `energy` and `ring`.
        structure: The keys of `[aggregate.structure]`, which read the pigments from a PDB or mmCIF file.
        snapshots: The frames of a molecular dynamics run, from the keys `hamiltonians`, of shape (frames, sites,
            sites),
            and perhaps `dipoles` and `positions`. Name a large one by its file, which is then not held whole.
        pigments: For each site, the number of the pigment that it occupies, or a list of several.
        lifetime: The lifetime of the excited state in fs: one for all sites, or one each. It may be `inf`.
        unit: The unit of the site energies and the couplings, if it is not cm⁻¹.
        energy_unit: The unit of the site energies alone.
        coupling_unit: The unit of the couplings alone.
        dipole_unit: `"debye"` if the dipoles are in debye, which allows molar units.
        ground_state: Whether the first row and column of the matrix belong to the ground state.

    Raises:
        InputError: If an argument or a file cannot be used.

    Examples:
        >>> Aggregate([[12400, -87], [-87, 12500]], dipoles=[[1, 0, 0], [0, 1, 0]])
        <Aggregate of 2 sites>
        >>> Aggregate(chain={"sites": 1000, "coupling": -500.0, "energy": 18000.0})
        <Aggregate of 1000 sites>
    """

    @public
    def __init__(
        self,
        hamiltonian: Numbers | sparse.sparray | None = None,
        dipoles: Numbers | None = None,
        *,
        positions: Numbers | None = None,
        energies: Numbers | None = None,
        chain: Mapping[str, Any] | None = None,
        structure: Mapping[str, Any] | None = None,
        snapshots: Mapping[str, Any] | None = None,
        pigments: Sequence[int | Sequence[int]] | None = None,
        lifetime: Numbers | None = None,
        unit: SiteEnergyUnit | None = None,
        energy_unit: SiteEnergyUnit | None = None,
        coupling_unit: EnergyUnit | None = None,
        dipole_unit: Literal["debye"] | None = None,
        ground_state: bool | None = None,
    ) -> None:
        self._pigments = read_aggregate(stated(locals()), Path())

    def with_energies(self, energies: ArrayLike) -> Self:
        """A copy with other site energies. It reads no file again, so it suits the loop of a fit.

        Args:
            energies: The diagonal of the Hamiltonian in cm⁻¹, of shape (sites,). With snapshots it is their mean.
        """
        with concerning("energies"):
            diagonal = finite_array(energies)
            if diagonal.shape != (self._pigments.sites,):
                raise InputError(
                    f"expected one for each of {self._pigments.sites} sites, got {describe_shape(diagonal)}"
                )
        changed = copy.copy(self)
        changed._pigments = replace(self._pigments, energies=diagonal.copy())
        return changed

    @property
    def hamiltonian(self) -> sparse.csr_array:
        """The Hamiltonian in cm⁻¹, as a sparse array of shape (sites, sites)."""
        return sparse.csr_array(self._pigments.couplings + sparse.diags_array(self._pigments.energies))

    @property
    def energies(self) -> Array:
        """The diagonal of the Hamiltonian in cm⁻¹, of shape (sites,)."""
        return self._pigments.energies.copy()

    @property
    def dipoles(self) -> Array:
        """The transition dipoles, of shape (sites, 3)."""
        return self._pigments.dipoles.copy()

    @property
    def positions(self) -> Array | None:
        """The centres of the sites in Å, of shape (sites, 3); None if the input has none."""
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
    """The vibrations and the solvent that each site feels. Every site has a copy of its own, or as `operators` say.

    A bath is defined by its spectral density J(ω) and a temperature, or directly by its correlation function
    α(t) = Σ g exp(−γt/ħ). The arguments are the keys of the table `[bath]`, and each `type` takes some of them.

    | `type` | its arguments |
    |---|---|
    | `"drude"` | `reorganization`, `gamma`, `temperature` |
    | `"brownian"` | `reorganization`, `gamma`, `frequency`, `temperature` |
    | `"modes"` | `file`, `columns`, `temperature`, and perhaps `damping` and `unit` |
    | `"table"` | `file`, `convention`, `temperature`, and perhaps `columns` and `unit` |
    | `"trajectory"` | `file`, `interval`, `temperature`, and perhaps `memory`, `columns` and `unit` |
    | `"exponentials"` | `g`, `gamma` |
    | `"ishizaki"` | `reorganization`, `gamma`, `nu`, `temperature` |
    | `"drude-high-t"` | `reorganization`, `gamma`, `markov_gamma`, `temperature` |

    Arrays and lists are copied at once. A file is read when a calculation starts.

    Args:
        type: The form of the bath.
        reorganization: The reorganisation energy λ in cm⁻¹.
        gamma: The damping in cm⁻¹. For `"exponentials"` it is the list of the complex rates γ.
        temperature: The temperature in K.
        frequency: The frequency of a Brownian mode in cm⁻¹.
        file: A file or an array with a row for each mode, for each frequency at which J is given, or for each
            frame of a trajectory.
        columns: For `"modes"`, what each column holds. For `"table"`, which two columns to read, and for
            `"trajectory"`, which one.
        convention: What the second column of a table holds.
        damping: The damping of all modes in cm⁻¹, if no column holds it.
        unit: The unit of the energies in `file`, if it is not cm⁻¹.
        interval: The time between the frames of a trajectory, in fs.
        memory: The time in fs over which the correlation of its gaps is tapered. The default is 500.
        g: The list of the complex amplitudes g in cm⁻².
        nu: The frequency ν of Ishizaki's form in cm⁻¹.
        markov_gamma: The rate of the fast term of `"drude-high-t"` in cm⁻¹.
        sites: The sites that have this bath, counted from 1. By default all have it.
        residues: The same, by residue name.
        operators: One for each independent copy of the bath, as rows of (site, site, weight), or a file of them.
            `"shared"` is one copy for all the sites, and `"bonds"` one for the coupling of each pair.
        scale: The factor of the spectral density, for each site or operator.
        tolerance: The spectral error allowed to the sum of exponentials that is fitted to the bath.
        max_rate: The fastest rate that this sum may have, in cm⁻¹.

    Raises:
        InputError: If an argument is missing, or does not belong to this type.

    Examples:
        >>> Bath("drude", reorganization=35, gamma=100, temperature=77)
        Bath(type='drude', reorganization=35, gamma=100, temperature=77)
    """

    @public
    def __init__(
        self,
        type: Literal["drude", "brownian", "modes", "table", "trajectory", "exponentials", "ishizaki", "drude-high-t"],
        *,
        reorganization: float | None = None,
        gamma: ArrayLike | None = None,
        temperature: float | None = None,
        frequency: float | None = None,
        file: Numbers | None = None,
        columns: Sequence[str | int] | str | None = None,
        convention: Literal["J", "J/pi", "huang-rhys"] | None = None,
        damping: float | None = None,
        unit: EnergyUnit | None = None,
        interval: float | None = None,
        memory: float | None = None,
        g: ArrayLike | None = None,
        nu: float | None = None,
        markov_gamma: float | None = None,
        sites: Sequence[int] | None = None,
        residues: Sequence[str] | None = None,
        operators: Literal["shared", "bonds"] | Sequence[ArrayLike] | Numbers | None = None,
        scale: Numbers | None = None,
        tolerance: float | None = None,
        max_rate: float | None = None,
    ) -> None:
        self._keys = detached(stated(locals()))
        parse_entry(self._keys, "bath")

    def spectral_density(self, frequency: ArrayLike) -> Array:
        """J(ω) in cm⁻¹, before any `scale`. The reorganisation energy is (1/π) ∫ J/ω dω.

        Args:
            frequency: The frequencies ω in cm⁻¹.
        """
        with concerning("frequency"):
            omega = finite_array(frequency)
        with concerning("bath"):
            correlation = parse_entry(self._keys, "bath").correlation(Path())
        return density_at(correlation, omega.ravel()).reshape(omega.shape)

    def __repr__(self) -> str:
        keys = ", ".join(f"{key}={value!r}" for key, value in self._keys.items())
        return f"Bath({keys})"
