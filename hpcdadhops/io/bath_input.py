"""The table [bath], or the entries [[bath]]."""

import json
from typing import Any

import numpy as np

from hpcdadhops.model.arrays import describe_shape, finite_array, site_indices
from hpcdadhops.model.bath import (
    NO_BATH,
    Environment,
    Exponentials,
    drude_high_temperature,
    group_sites,
    ishizaki,
    require_noise,
)
from hpcdadhops.model.errors import InputError, concerning
from hpcdadhops.model.validation import NonNegative, Positive, SiteNumbers, Table, plain, suggestion


class BathEntry(Table):
    type: str
    sites: SiteNumbers | None = None

    def exponentials(self) -> Exponentials:
        raise NotImplementedError


class GivenExponentials(BathEntry):
    g: Any
    gamma: Any

    def exponentials(self) -> Exponentials:
        with concerning("g"):
            g = np.atleast_1d(finite_array(self.g, allow_complex=True))
        with concerning("gamma"):
            gamma = np.atleast_1d(finite_array(self.gamma, allow_complex=True))
            if gamma.ndim != 1 or gamma.shape != g.shape:
                raise InputError(
                    f"expected a list as long as g, which is {describe_shape(g)}; got {describe_shape(gamma)}"
                )
            for number, rate in enumerate(gamma, 1):
                if rate.real <= 0:
                    raise InputError(f"term {number} does not decay: the real part of {rate:g} must be above 0")
        return Exponentials.of(g, gamma)


class Ishizaki(BathEntry):
    reorganization: NonNegative
    gamma: Positive
    nu: Positive
    temperature: Positive

    def exponentials(self) -> Exponentials:
        return ishizaki(self.reorganization, self.gamma, self.nu, self.temperature)


class DrudeHighTemperature(BathEntry):
    reorganization: NonNegative
    gamma: Positive
    markov_gamma: Positive
    temperature: Positive

    def exponentials(self) -> Exponentials:
        return drude_high_temperature(self.reorganization, self.gamma, self.markov_gamma, self.temperature)


TYPES: dict[str, type[BathEntry]] = {
    "exponentials": GivenExponentials,
    "ishizaki": Ishizaki,
    "drude-high-t": DrudeHighTemperature,
}


def parse_entry(given: Any, name: str) -> BathEntry:
    if not isinstance(given, dict):
        raise InputError(f"{name}: expected a table, got {given!r}")
    if "type" not in given:
        raise InputError(f"{name}.type: this key is required; it is one of {', '.join(TYPES)}")
    kind = str(given["type"])
    if kind not in TYPES:
        raise InputError(f'{name}.type: unknown type "{kind}"; {suggestion(kind, TYPES)}')
    return TYPES[kind].parse(given, name)


def read_environment(given: Any, sites: int) -> Environment:
    tables = given if isinstance(given, list) else [given]
    parts, acts_on, definition = [], [], []
    for number, table in enumerate(tables, 1):
        name = f"bath[{number}]" if len(tables) > 1 else "bath"
        entry = parse_entry(table, name)
        with concerning(f"{name}.sites"):
            acts_on.append(None if entry.sites is None else site_indices(entry.sites, sites))
        with concerning(name):
            parts.append(entry.exponentials())
        definition.append(dict(entry))
    groups, bath_of_site = group_sites(acts_on, sites)
    baths = tuple(sum((parts[entry] for entry in group), NO_BATH) for group in groups)
    for number, bath in enumerate(baths):
        with concerning("bath" if len(baths) == 1 else f"bath of site {np.argmax(bath_of_site == number) + 1}"):
            require_noise(bath)
    return Environment(baths, bath_of_site, json.dumps(definition, default=lambda value: repr(plain(value))))
