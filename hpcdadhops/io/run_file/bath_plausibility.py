"""Warnings about baths that are valid, but do not do what their user will expect."""

import logging

import numpy as np

from hpcdadhops.io.run_file.plausibility import FAINT, FAINT_BESIDE_OTHERS, STRONGEST
from hpcdadhops.model.bath import NO_BATH, Exponentials
from hpcdadhops.model.baths import Baths, Part
from hpcdadhops.model.signal import Signal

log = logging.getLogger(__name__)

_ROUNDING = 1e-6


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
        elif part.stated.type in ("modes", "table"):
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


def warn_of_mixed_temperatures(baths: Baths) -> None:
    for group, members in enumerate(baths.groups):
        thermal = [part for member in members if (part := baths.parts[member]).stated.temperature is not None]
        if len({part.stated.temperature for part in thermal}) > 1:
            listed = ", ".join(f"{part.name} is at {part.stated.temperature:g} K" for part in thermal)
            log.warning(
                f"bath.temperature: the temperatures on site {np.argmax(baths.group_of_site == group) + 1} differ, so "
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
