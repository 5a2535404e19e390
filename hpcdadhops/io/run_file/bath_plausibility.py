"""Warnings about baths that are valid, but do not do what their user will expect."""

import logging

import numpy as np

from hpcdadhops.io.run_file.plausibility import FAINT, FAINT_BESIDE_OTHERS, STRONGEST
from hpcdadhops.model.bath import NO_BATH, Exponentials
from hpcdadhops.model.baths import Baths, Part
from hpcdadhops.model.gap_trajectory import share_above
from hpcdadhops.model.signal import Signal
from hpcdadhops.model.spectral_density import SpectralDensity
from hpcdadhops.model.units import HBAR

log = logging.getLogger(__name__)

_ROUNDING = 1e-6
# Assumed values.
FEWEST_MEMORIES = 20  # in a trajectory, whose J is then uncertain by about a quarter at each frequency
UNEVEN = 0.3  # of the variance, by which the two halves of a trajectory may differ, or their means add to it
MOST_FOLDED = 0.02  # of λ, in the top quarter of the frequencies that the frames resolve
USUAL_INTERVAL = 4.0  # fs; it resolves the stretches of hydrogen
STRETCHES = 1800.0  # cm⁻¹; the vibrations that a pigment's gap feels reach this far


def warn_of_odd_strengths(baths: Baths) -> None:
    strengths = [_strength(part) for part in baths.parts]
    least = FAINT if max(strengths, default=0) < FAINT else FAINT_BESIDE_OTHERS
    for part, strength in zip(baths.parts, strengths, strict=True):
        if strength == 0 or least <= strength <= STRONGEST:
            continue
        size = f"only {strength:.3g} cm⁻¹" if strength < least else f"{strength:.3g} cm⁻¹, which no pigment has"
        if part.stated.type == "exponentials":
            log.warning(
                f"{part.name}.g: these terms shift and broaden a line by {size}. g is in cm⁻² and gamma in cm⁻¹, "
                f"whatever the unit of the Hamiltonian"
            )
        elif part.stated.type in ("modes", "table", "trajectory"):
            log.warning(f"{part.name}.file: its reorganisation energy is {size}. Check the unit of each column")
        else:
            log.warning(
                f"{part.name}.reorganization: it is {size}. This key is in cm⁻¹ whatever the unit of the Hamiltonian"
            )


def _strength(part: Part) -> float:
    """In cm⁻¹. Exponentials may have no reorganisation energy, and still broaden a line."""
    terms = part.correlation
    if not (part.stated.type == "exponentials" and isinstance(terms, Exponentials)):
        return part.stated.reorganization
    return float((np.abs(terms.g) / np.maximum(np.abs(terms.gamma), np.sqrt(np.abs(terms.g)))).sum())


def warn_of_poor_trajectory(name: str, density: SpectralDensity, interval: float, memory: float) -> None:
    gaps, highest = density.parameters, np.pi * HBAR / interval
    halves, length = np.array_split(gaps, 2), len(gaps) * interval
    drift = max((halves[0].mean() - halves[1].mean()) ** 2 / 4, abs(halves[0].var() - halves[1].var()) / 2)
    if length < FEWEST_MEMORIES * memory:
        log.warning(
            f"{name}.file: the run of {length:g} fs is too short for a memory of {memory:g} fs, and leaves J uncertain "
            f"by about {np.sqrt(memory / length):.0%}. Take {FEWEST_MEMORIES * memory:g} fs or more, or less memory"
        )
    elif drift > UNEVEN * gaps.var():
        log.warning(
            f"{name}.file: the run is too short for its slowest motion, since its two halves have other means or "
            f"variances. Leave out an unsettled beginning with {{ file = ..., rows = ... }}, or run for longer"
        )
    if (share := share_above(density, 0.75 * highest)) > MOST_FOLDED or highest < STRETCHES:
        log.warning(
            f"{name}.interval: frames {interval:g} fs apart may be too far apart. They resolve {highest:.0f} cm⁻¹, "
            f"and faster vibrations appear at false frequencies below that. {share:.0%} of λ lies in the top quarter "
            f"of that range; save the gaps every {min(interval / 2, USUAL_INTERVAL):g} fs or more often"
        )


def warn_of_mixed_temperatures(baths: Baths) -> None:
    entries, correlation = baths.operators.all_entries, baths.operators.correlation
    sites = entries.row[np.unique(correlation[entries.bath], return_index=True)[1]]
    for site in sites.tolist():
        members = [part for group in np.flatnonzero(baths.operators.strengths_on(site)) for part in baths.groups[group]]
        thermal = [
            part for member in dict.fromkeys(members) if (part := baths.parts[member]).stated.temperature is not None
        ]
        if len({part.stated.temperature for part in thermal}) > 1:
            listed = ", ".join(f"{part.name} is at {part.stated.temperature:g} K" for part in thermal)
            log.warning(
                f"bath.temperature: the temperatures on site {site + 1} differ, so "
                f"there is no thermal equilibrium: {listed}. --set bath.temperature=VALUE sets them all"
            )
            return


def warn_of_real_correlations(baths: Baths, signal: Signal) -> None:
    """Absorption is only broadened by such a bath, but the excited state is heated without end."""
    if not signal.needs_noise:
        return
    effect = "populations tend to equal shares" if not signal.has_spectrum else "all states emit alike in the end"
    for names in dict.fromkeys(names for members in baths.groups for names in _real_sums(baths, members)):
        log.warning(
            f"{names}: this correlation function is real, so it has no detailed balance and gives no Stokes shift. It "
            f"acts as if infinitely hot, whatever the temperature: under it {effect}. For a thermal bath use the type "
            f'"drude" or "brownian"'
        )


def _real_sums(baths: Baths, members: tuple[int, ...]) -> list[str]:
    """A form with a temperature is a whole bath. Bare terms may be one only together, as with Matsubara's."""
    parts = [baths.parts[member] for member in members]
    bare = [part for part in parts if part.stated.temperature is None]
    wholes = [bare, *([part] for part in parts if part.stated.temperature is not None)]
    return [" + ".join(part.name for part in whole) for whole in wholes if _is_real_noise(whole)]


def _is_real_noise(parts: list[Part]) -> bool:
    terms = sum((part.correlation for part in parts if isinstance(part.correlation, Exponentials)), NO_BATH)
    g, gamma = terms.g[terms.gamma != 0], terms.gamma[terms.gamma != 0]  # static disorder moves nothing
    imaginary = Exponentials.of([*g, *-g.conj()], [*gamma, *gamma.conj()])
    return bool(np.abs(imaginary.g).sum() < _ROUNDING * np.abs(g).sum())
