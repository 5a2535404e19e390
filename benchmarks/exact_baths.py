"""A bath of a run file as the exact answers need it: G(t) by quadrature of J, and α(t) as exponentials."""

import numpy as np
from scipy import integrate, linalg, special

HBAR, BOLTZMANN = 5308.837458876, 0.6950348
MIDDLE_OF_STEP = 150.0  # cm⁻¹, of the band in which the approximant for 0 K holds


def modes_of(entry):
    """(frequency, reorganisation energy, damping) of each Brownian mode."""
    if entry["type"] == "brownian":
        return [(entry["frequency"], entry["reorganization"], entry["gamma"])]
    return [(frequency, frequency * factor, entry["damping"]) for frequency, factor in entry["file"]]


def _density(entry, omega):
    if entry["type"] == "table":
        return np.interp(omega, *entry["file"].T, right=0)
    if entry["type"] == "drude":
        return 2 * entry["reorganization"] * entry["gamma"] * omega / (omega**2 + entry["gamma"] ** 2)
    return sum(2 * s * w**2 * d * omega / ((w**2 - omega**2) ** 2 + d**2 * omega**2) for w, s, d in modes_of(entry))


def line_shape(bath, closeness):
    """G at each whole fs for 65 ps or more, and λ. The midpoint rule over ω is a Fourier transform."""
    count, periods = 2 ** (17 + closeness), 4 + closeness
    spacing = 2 * np.pi * HBAR / count
    omega = spacing * (np.arange(periods * count) + 0.5)
    weight = spacing * sum(_density(entry, omega) for entry in bath) / (np.pi * omega**2)
    temperature = bath[0]["temperature"]
    thermal = weight / np.tanh(omega / (2 * BOLTZMANN * temperature)) if temperature else weight
    beyond = omega[-1] * np.geomspace(1, 1e6, 200)
    tail = integrate.trapezoid(sum(_density(entry, beyond) for entry in bath), np.log(beyond)) / np.pi
    time, reorganization = np.arange(count // 2), weight @ omega + tail
    folded = np.reshape([thermal, weight], (2, periods, count)).sum(axis=1)
    cosines, sines = np.fft.fft(folded)[:, time] * np.exp(-1j * np.pi * time / count)
    return thermal.sum() - cosines.real - 1j * (sines.imag + reorganization * time / HBAR), reorganization


def _bose_poles(count):
    """Rates over k_BT, and residues, of the [N−1/N] Padé approximant (Hu, Xu and Yan, doi:10.1063/1.3484491)."""

    def roots(size, first):
        index = np.arange(size - 1)
        beside = 1 / np.sqrt((2 * index + first) * (2 * index + first + 2))
        return np.sort(2 / linalg.eigvalsh_tridiagonal(np.zeros(size), beside)[size - size // 2 :])

    poles, zeros = roots(2 * count, 3), roots(2 * count - 1, 5)
    others = poles**2 - poles[:, None] ** 2 + np.eye(count)
    return poles, count * (2 * count + 3) / 2 * np.prod(zeros**2 - poles[:, None] ** 2, axis=1) / np.prod(
        others, axis=1
    )


def _step_poles(count, avoided):
    """Rates and residues for 0 K, where n + 1 is a step: Zolotarev's approximant of the sign of ω.

    It holds over a band that widens with the count, and is so placed that one of its zeros is at the rate `avoided`.
    """
    ratio = 2.0 ** (count + 2)
    parameter = 1 - ratio**-2
    sn, cn, *_ = special.ellipj(np.arange(1, 2 * count) * special.ellipk(parameter) / (2 * count), parameter)
    poles, zeros = (sn / cn)[::2], (sn / cn)[1::2]
    others = poles**2 - poles[:, None] ** 2 + np.eye(count)
    residues = np.prod(zeros**2 - poles[:, None] ** 2, axis=1) / np.prod(others, axis=1)
    band = np.geomspace(1, ratio, 1000)[:, None]
    sign = (residues * band / (band**2 + poles**2)).sum(axis=1)
    lowest = avoided / zeros[np.argmin(abs(np.log(avoided / zeros * ratio**0.5 / MIDDLE_OF_STEP)))]
    return lowest * poles, lowest * residues / (2 * (sign.min() + sign.max()))


def bath_terms(bath, poles):
    """(g, γ) of a site's α."""
    terms, thermal_terms = [], np.zeros(poles, complex)
    for entry in bath:
        if entry["type"] == "exponentials":
            return list(zip(entry["g"], entry["gamma"], strict=True))
        thermal = BOLTZMANN * entry["temperature"]
        if entry["type"] in ("drude-high-t", "ishizaki"):
            strength, gamma = entry["reorganization"], entry["gamma"]
            if entry["type"] == "ishizaki":
                rates = gamma + 1j * entry["nu"] * np.array([1, -1])
                return list(
                    zip(np.array([1j, -1j]) * strength * thermal * rates[::-1] / entry["nu"], rates, strict=True)
                )
            return [(strength * (2 * thermal - 1j * gamma), gamma), (1j * strength * gamma, entry["markov_gamma"])]
        rates, residues = thermal * np.array(_bose_poles(poles)) if thermal else _step_poles(poles, bath[0]["gamma"])

        def occupation(omega, thermal=thermal, rates=rates, residues=residues):
            """n + 1, by the same approximant."""
            return thermal / omega + 0.5 + (2 * residues * omega / (omega**2 + rates**2)).sum()

        # Each term is −2i times the residue of J (n + 1) at ω = −iγ.
        thermal_terms += -2j * residues * _density(entry, -1j * rates)
        if entry["type"] == "drude":
            terms.append(
                (-2j * entry["reorganization"] * entry["gamma"] * occupation(-1j * entry["gamma"]), entry["gamma"])
            )
        for frequency, strength, damping in [] if entry["type"] == "drude" else modes_of(entry):
            for omega in np.array([1, -1]) * np.sqrt(complex(frequency**2 - damping**2 / 4)) - 0.5j * damping:
                slope = 4 * omega * (omega**2 - frequency**2) + 2 * damping**2 * omega
                terms.append((-4j * strength * frequency**2 * damping * omega / slope * occupation(omega), 1j * omega))
    return terms + list(zip(thermal_terms, rates, strict=True))
