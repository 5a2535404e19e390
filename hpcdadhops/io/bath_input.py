"""The table [bath], or the entries [[bath]]."""

import hashlib
import json
from pathlib import Path
from typing import Any

import numpy as np

from hpcdadhops.io.bath_types import TYPES, BathEntry
from hpcdadhops.model.aggregate import Pigments
from hpcdadhops.model.arrays import Array, site_indices
from hpcdadhops.model.bath import NO_BATH, Environment, Exponentials, Fit, group_sites, require_noise
from hpcdadhops.model.coarse_table import warn_if_coarse
from hpcdadhops.model.errors import InputError, concerning
from hpcdadhops.model.plausibility import warn_if_not_wavenumbers
from hpcdadhops.model.residues import require_every_site, sites_named
from hpcdadhops.model.spectral_density import SpectralDensity
from hpcdadhops.model.validation import suggestion

DEFAULT_TOLERANCE = 0.005
DEFAULT_MAX_RATE = 1000.0  # cm⁻¹

_Part = tuple[BathEntry, Exponentials | SpectralDensity]


def parse_entry(given: Any, name: str) -> BathEntry:
    if not isinstance(given, dict):
        raise InputError(f"{name}: expected a table, got {given!r}")
    if "type" not in given:
        raise InputError(f"{name}.type: this key is required; it is one of {', '.join(TYPES)}")
    kind = str(given["type"])
    if kind not in TYPES:
        raise InputError(f'{name}.type: unknown type "{kind}"; {suggestion(kind, TYPES)}')
    return TYPES[kind].parse(given, name)


def read_environment(given: Any, pigments: Pigments, duration: float, folder: Path) -> Environment:
    tables = given if isinstance(given, list) else [given]
    names = [f"bath[{number}]" if len(tables) > 1 else "bath" for number in range(1, len(tables) + 1)]
    parts, acts_on = [], []
    for name, table in zip(names, tables, strict=True):
        entry = parse_entry(table, name)
        acts_on.append(_chosen_sites(entry, name, pigments))
        with concerning(name):
            parts.append((entry, entry.correlation(folder)))
    if any(entry.residues for entry, _ in parts):
        with concerning("bath"):
            require_every_site(acts_on, pigments.residues)
    for key in ("reorganization", "gamma"):
        warn_if_not_wavenumbers(f"bath.{key}", max((_magnitude(*part, key) for part in parts), default=0.0))
    groups, bath_of_site = group_sites(acts_on, pigments.sites)
    baths, fits = [], []
    for number, group in enumerate(groups):
        with concerning("bath" if len(groups) == 1 else f"bath of site {np.argmax(bath_of_site == number) + 1}"):
            bath, fit = _combined([parts[entry] for entry in group], pigments, duration)
            require_noise(bath)
        baths.append(bath)
        fits.append(fit)
    for number, (_, part) in enumerate(parts):
        if isinstance(part, SpectralDensity) and part.table is not None:
            totals = [bath for bath, group in zip(baths, groups, strict=True) if number in group]
            warn_if_coarse(f"{names[number]}.file", part, totals, duration)
    return Environment(tuple(baths), bath_of_site, json.dumps([_definition(*part) for part in parts]), tuple(fits))


def _chosen_sites(entry: BathEntry, name: str, pigments: Pigments) -> Array | None:
    """None stands for all."""
    if entry.residues and entry.sites:
        raise InputError(f"{name}: give either sites or residues")
    if entry.residues:
        with concerning(f"{name}.residues"):
            return sites_named(entry.residues, pigments.residues)
    with concerning(f"{name}.sites"):
        return None if entry.sites is None else site_indices(entry.sites, pigments.sites)


def _magnitude(entry: BathEntry, part: Exponentials | SpectralDensity, key: str) -> float:
    """Of the entry's key, or infinite if it has none: a faint entry may stand beside a strong one of another type."""
    if key == "gamma" and isinstance(part, Exponentials):
        return float(np.abs(part.gamma).max(initial=0))
    return getattr(entry, key, np.inf)


def _combined(parts: list[_Part], pigments: Pigments, duration: float) -> tuple[Exponentials, Fit | None]:
    """Exponentials are taken as they are unless their entry asks for a fit. All else is fitted as one sum."""
    exact, fitted = NO_BATH, []
    for entry, part in parts:
        if isinstance(part, Exponentials) and entry.tolerance is None and entry.max_rate is None:
            exact += part
        else:
            fitted.append((entry, part))
    if not fitted:
        return exact, None
    from hpcdadhops.model.bath_fit import fit_exponentials  # SciPy's optimisers take long to import

    tolerance = min((entry.tolerance for entry, _ in fitted if entry.tolerance), default=DEFAULT_TOLERANCE)
    max_rate = min((entry.max_rate for entry, _ in fitted if entry.max_rate), default=DEFAULT_MAX_RATE)
    terms, fit = fit_exponentials([part for _, part in fitted], duration, pigments.typical_gap, tolerance, max_rate)
    return exact + terms, fit


def _definition(entry: BathEntry, part: Exponentials | SpectralDensity) -> dict[str, Any]:
    """Its keys, with a digest of the numbers in place of a list or a file, whose name and spelling may change."""
    keys = {key: value for key, value in entry if isinstance(value, float | int) or key in ("type", "sites")}
    if entry.residues:  # and not otherwise, since older results have no such key
        keys["residues"] = sorted({name.upper() for name in entry.residues})
    numbers = np.concatenate([part.g, part.gamma]).view(float) if isinstance(part, Exponentials) else part.parameters
    return keys | {"digest": hashlib.sha256(" ".join(f"{number + 0:.9e}" for number in numbers).encode()).hexdigest()}
