"""The functions for pump-probe and 2D spectra."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Literal

from numpy.typing import ArrayLike

from hpcdadhops.api.model import Aggregate, Bath
from hpcdadhops.api.result import Result
from hpcdadhops.api.signals import result_of_call
from hpcdadhops.api.signatures import FileName, Numbers, public

if TYPE_CHECKING:
    from mpi4py.MPI import Comm


@public
def pump_probe(
    aggregate: Aggregate,
    bath: Bath | Sequence[Bath],
    *,
    waiting: ArrayLike,
    pump: Mapping[str, float] | None = None,
    angles: Sequence[float] | None = None,
    sigma: Numbers = 0.0,
    correlation: Numbers | None = None,
    range: Sequence[float] | None = None,
    points: int | None = None,
    accuracy: float | None = None,
    reuse: Result | None = None,
    output: FileName | None = None,
    overwrite: bool = False,
    walltime: float | None = None,
    checkpoint_every: float = 60.0,
    progress: bool | None = None,
    threads: int | None = None,
    comm: "Comm | None" = None,
    window: Literal["cosine", "none"] | None = None,
    duration: float | None = None,
    step: float | None = None,
    basis_tolerance: float | None = None,
    depth: int | None = None,
    precision: Literal["single", "double"] | None = None,
    max_basis: int | None = None,
    trajectories: int | None = None,
    target_error: float | None = None,
    seed: int | None = None,
) -> Result:
    """Compute the change of absorption at a time T after a short pump pulse. A bleach is negative.

    > ΔA(T, ω₃) = −∫ P(ω₁) S(ω₁, T, ω₃) dω₁ / 2πħ

    S is the signal of `two_dimensional`, and P the power spectrum of the pump, with a peak of 1.

    The arguments that are not listed here are those of `absorption`.

    Args:
        aggregate: The pigments. Their states of two excitations are built from them.
        bath: The bath of each site. The baths of a list add up.
        waiting: The waiting time T in fs, or several.
        angles: The polarisations of the four pulses in degrees, for an isotropic sample. The default is the magic
            angle.
        pump: A Gaussian P, such as `{"center": 12700.0, "fwhm": 200.0}` in cm⁻¹. By default P is flat.

    Returns:
        A result with `waiting`, `frequency`, and `spectrum` of shape (waiting times, points). Its `parts` add up to it.

    Raises:
        InputError: Before any work, if an argument cannot be used or the aggregate is too large.
        PropagationError: If the hierarchy is unstable for this bath.
    """
    return result_of_call("pump-probe", **locals())


@public
def two_dimensional(
    aggregate: Aggregate,
    bath: Bath | Sequence[Bath],
    *,
    waiting: ArrayLike,
    angles: Sequence[float] | None = None,
    sigma: Numbers = 0.0,
    correlation: Numbers | None = None,
    range: Sequence[float] | None = None,
    points: int | None = None,
    excitation_range: Sequence[float] | None = None,
    excitation_points: int | None = None,
    accuracy: float | None = None,
    reuse: Result | None = None,
    output: FileName | None = None,
    overwrite: bool = False,
    walltime: float | None = None,
    checkpoint_every: float = 60.0,
    progress: bool | None = None,
    threads: int | None = None,
    comm: "Comm | None" = None,
    window: Literal["cosine", "none"] | None = None,
    duration: float | None = None,
    step: float | None = None,
    basis_tolerance: float | None = None,
    depth: int | None = None,
    precision: Literal["single", "double"] | None = None,
    max_basis: int | None = None,
    trajectories: int | None = None,
    target_error: float | None = None,
    seed: int | None = None,
) -> Result:
    """Compute the absorptive 2D electronic spectrum of an aggregate. A bleach is positive.

    > S(ω₁, T, ω₃) = Re ∫∫ [R_non-rephasing exp(iω₁t₁/ħ) + R_rephasing exp(−iω₁t₁/ħ)] exp(iω₃t₃/ħ) dt₁ dt₃

    The arguments that are not listed here are those of `absorption`.

    Args:
        aggregate: The pigments. Their states of two excitations are built from them.
        bath: The bath of each site. The baths of a list add up.
        waiting: The waiting time T in fs, or several.
        angles: The polarisations of the four pulses in degrees, for an isotropic sample. The default is the magic
            angle.
        excitation_range: The range of ω₁ in cm⁻¹. By default it is that of ω₃.
        excitation_points: The number of its frequencies, likewise.

    Returns:
        A result with `waiting`, `excitation_frequency`, `frequency`, and `spectrum` with an axis for each of these.
            It also has the `parts` of that.

    Raises:
        InputError: Before any work, if an argument cannot be used or the aggregate is too large.
        PropagationError: If the hierarchy is unstable for this bath.
    """
    return result_of_call("2d", **locals())
