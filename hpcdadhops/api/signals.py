"""One function for each signal. Each spells out all its arguments, so that an editor and a notebook can show them."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, Literal

from numpy.typing import ArrayLike

from hpcdadhops.api.model import Aggregate, Bath
from hpcdadhops.api.result import Result
from hpcdadhops.api.running import OPTIONS, job_of_model, result_of
from hpcdadhops.api.signatures import FileName, Groups, Numbers, public

if TYPE_CHECKING:
    from mpi4py.MPI import Comm

Clustering = Literal["contiguous", "coupling", "random"] | Sequence[Sequence[int]]


@public
def absorption(
    aggregate: Aggregate,
    bath: Bath | Sequence[Bath],
    *,
    sigma: Numbers = 0.0,
    correlation: Numbers | None = None,
    polarization: Literal["isotropic"] | ArrayLike = "isotropic",
    circular_dichroism: bool = False,
    linear_dichroism: ArrayLike | None = None,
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
    equation: Literal["dyadic", "noise-free"] | None = None,
    averaging: Literal["sampled", "bath"] | None = None,
    duration: float | None = None,
    step: float | None = None,
    basis_tolerance: float | None = None,
    depth: int | None = None,
    aux_tolerance: float | None = None,
    state_tolerance: float | None = None,
    precision: Literal["single", "double"] | None = None,
    max_basis: int | None = None,
    trajectories: int | None = None,
    target_error: float | None = None,
    cluster_size: int | Literal["all"] | None = None,
    clustering: Clustering | None = None,
    seed: int | None = None,
    roulette: bool | None = None,
    contributions: bool | None = None,
) -> Result:
    """Compute the absorption spectrum of an aggregate, and its dichroism if you ask for it.

    > A(ω) = Re ∫₀^∞ C(t) exp(iωt/ħ) dt, with C(t) = Σ_mn (μ_m·ε)(μ_n·ε) G_mn(t)

    G_mn is the propagator of the optical coherence from site n to site m, averaged over the baths and the disorder.
    In an isotropic sample C(t) is the mean over the polarisations ε = x, y, z. Circular dichroism weighs G_mn with
    (r_m − r_n)·(μ_m × μ_n) instead, and linear dichroism about an axis a with [3 (μ_m·a)(μ_n·a) − μ_m·μ_n] / 2.

    The arguments from `window` on are numerical settings, and you need none of them. The program obeys those that you
    give and chooses the others, so as to stay within `accuracy`.

    Args:
        aggregate: The pigments.
        bath: The bath of each site. The baths of a list add up.
        sigma: The standard deviation of the site energies in cm⁻¹: one for all sites, or of shape (sites,).
        correlation: How those energies vary together: a matrix of shape (sites, sites), or `{"length": 10.0}` for
            exp(−r / length) in Å. By default they are independent.
        polarization: `"isotropic"`, or the direction of the light's field.
        circular_dichroism: Whether to compute circular dichroism too. The aggregate must have positions.
        linear_dichroism: An axis such as `[0, 0, 1]`, about which to compute linear dichroism too.
        range: The lowest and the highest frequency of the spectrum in cm⁻¹. The default is the whole band.
        points: The number of frequencies. The default is at least 501.
        accuracy: The total error ∫|S − S_exact| dω / ∫|S_exact| dω to stay within. The default is 0.02, unless you
            give `step` and `depth`, or `reuse`.
        reuse: An earlier result, whose bath fit, basis, settings and random numbers this call takes over. That makes
            it fast, and smooth in the parameters of the aggregate. The result has a `total_error` only if you also
            give `accuracy`, which measures the errors for this aggregate.
        output: A result file to write checkpoints to, and to resume from if it exists. An interrupt then waits
            until the work so far is stored.
        overwrite: Whether to start afresh, whatever `output` holds.
        walltime: A time in seconds, within which the call returns what it has.
        checkpoint_every: The seconds between checkpoints.
        progress: Whether to show progress. By default a notebook does, and a script does not.
        threads: The number of cores that each process uses. The default is all that it may, or its share of them.
        comm: An mpi4py communicator. All its ranks must call, the arguments of rank 0 count, and all get the result.
        window: Whether C(t) is brought to zero by a cosine before it is transformed.
        equation: The stochastic equation of dyadic HOPS, or the one that needs no noise.
        averaging: Whether the disorder is sampled, or made a term of the bath.
        duration: The length of C(t) in fs.
        step: The time step in fs.
        basis_tolerance: The threshold of a selected basis.
        depth: The depth of the hierarchy.
        aux_tolerance: The threshold for the auxiliaries of an adaptive basis, in fs⁻¹.
        state_tolerance: The threshold for the sites of an adaptive basis, in fs⁻¹.
        precision: That of the auxiliaries. The default is `"single"`, and with `reuse` it is `"double"`.
        max_basis: The number of elements that a basis may reach.
        trajectories: The largest number of trajectories.
        target_error: The statistical error at which the calculation stops.
        cluster_size: The number of sites that a trajectory starts on.
        clustering: The rule that forms those clusters, or lists of their sites, counted from 1.
        seed: The seed of the random numbers. The default is 1.
        roulette: Whether adaptive trajectories of small weight are ended early, without bias.
        contributions: Whether to keep the spectrum of each cluster too.

    Returns:
        A result with `frequency` in cm⁻¹ and `spectrum` in dipole² fs, both of shape (points,), and with `time` in fs
            and `correlation` in dipole², both of shape (steps + 1,).

    Raises:
        InputError: Before any work, if an argument cannot be used.
        PropagationError: If a trajectory diverges or outgrows `max_basis`.
    """
    return result_of_call("absorption", **locals())


@public
def fluorescence(
    aggregate: Aggregate,
    bath: Bath | Sequence[Bath],
    *,
    waiting: float | Literal["equilibrium"] | None = None,
    excitation: Literal["sites", "pulse"] | int | None = None,
    sigma: Numbers = 0.0,
    correlation: Numbers | None = None,
    polarization: Literal["isotropic"] | ArrayLike = "isotropic",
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
    aux_tolerance: float | None = None,
    state_tolerance: float | None = None,
    precision: Literal["single", "double"] | None = None,
    max_basis: int | None = None,
    trajectories: int | None = None,
    target_error: float | None = None,
    seed: int | None = None,
    equation: Literal["dyadic", "noise-free", "density"] | None = None,
    cluster_size: int | Literal["all"] | None = None,
) -> Result:
    """Compute the emission spectrum of an aggregate, at a waiting time T after its excitation.

    > F(ω) = Re ∫₀^∞ C(t) exp(iωt/ħ) dt, with C(t) = Σ_ε w_ε Tr[μ⁻_ε U(t) ρ(T) μ⁺_ε U₀†(t)]

    ρ(T) is the state of one excitation and of the baths. U propagates the excited aggregate with its baths, and U₀ its
    ground state. The weight w_ε is 1/3 for each of x, y and z, or 1 for a single polarisation.

    The arguments that are not listed here are those of `absorption`. The noise-free `equation` serves only for
    equilibrium, `"density"` only for a given waiting time, and `cluster_size` has no effect.

    Args:
        aggregate: The pigments.
        bath: The bath of each site. The baths of a list add up.
        waiting: The time T in fs, or `"equilibrium"` for the fully relaxed spectrum. By default that is taken where
            the aggregate would reach it in time, and otherwise the program waits until the spectrum no longer changes.
            With `reuse` it keeps the earlier choice.
        excitation: The start. `"sites"`, the default, is the mixture of single sites with the weights (μ_n·ε)².
            `"pulse"` is the coherent state Σ (μ_n·ε)|n⟩. A number is that one site, counted from 1.

    Returns:
        A result with `frequency` in cm⁻¹ and `spectrum` in dipole² fs, both of shape (points,). The spectrum is the
            line shape, without the factor ω³ of a count of photons. `waiting` is the time T. In equilibrium it
            is infinite, and the result has the `equilibrium_populations` of the sites.

    Raises:
        InputError: Before any work, if an argument cannot be used.
        PropagationError: If a trajectory diverges or outgrows `max_basis`.
    """
    return result_of_call("fluorescence", **locals())


@public
def populations(
    aggregate: Aggregate,
    bath: Bath | Sequence[Bath],
    *,
    duration: float,
    excitation: Literal["sites", "pulse"] | int | None = None,
    groups: Groups | None = None,
    sigma: Numbers = 0.0,
    correlation: Numbers | None = None,
    polarization: Literal["isotropic"] | ArrayLike = "isotropic",
    accuracy: float | None = None,
    reuse: Result | None = None,
    output: FileName | None = None,
    overwrite: bool = False,
    walltime: float | None = None,
    checkpoint_every: float = 60.0,
    progress: bool | None = None,
    threads: int | None = None,
    comm: "Comm | None" = None,
    step: float | None = None,
    basis_tolerance: float | None = None,
    depth: int | None = None,
    aux_tolerance: float | None = None,
    state_tolerance: float | None = None,
    precision: Literal["single", "double"] | None = None,
    max_basis: int | None = None,
    trajectories: int | None = None,
    target_error: float | None = None,
    seed: int | None = None,
    equation: Literal["dyadic", "noise-free", "density"] | None = None,
    cluster_size: int | Literal["all"] | None = None,
) -> Result:
    """Compute how an excitation moves among the sites of an aggregate.

    > P_n(t) = ⟨n| Tr_baths ρ(t) |n⟩

    The arguments that are not listed here are those of `absorption`. The `equation` is `"dyadic"` for trajectories
    or `"density"` for the density matrix, and `cluster_size` has no effect.

    Args:
        aggregate: The pigments.
        bath: The bath of each site. The baths of a list add up.
        duration: How long to follow the populations, in fs.
        excitation: The start. `"sites"`, the default, is the mixture of single sites with the weights (μ_n·ε)².
            `"pulse"` is the coherent state Σ (μ_n·ε)|n⟩. A number is that one site, counted from 1.
        groups: Sets of sites whose populations are summed: `"chains"`, `"residues"`, or a dictionary such as
            `{"antenna": [1, 2], "core": "3-7"}`.
        accuracy: The largest error to allow at any site and time. The default is 0.02.

    Returns:
        A result with `time` in fs, of shape (times,), and `populations` of shape (sites, times). With `groups` it
            also has `group_populations`, of shape (groups, times). With a `lifetime` it has what was `lost`.

    Raises:
        InputError: Before any work, if an argument cannot be used.
        PropagationError: If a trajectory diverges or outgrows `max_basis`.
    """
    return result_of_call("populations", **locals())


def result_of_call(signal: str, aggregate: Aggregate, bath: Bath | Sequence[Bath], **arguments: Any) -> Result:
    keys = {name: value for name, value in arguments.items() if name not in OPTIONS}
    return result_of(lambda: job_of_model(signal, aggregate, bath, keys), arguments)
