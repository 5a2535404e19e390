"""The whole of `hpcdadhops run` on one core, for stand-ins of the headline models that need no outside file.

They have the sizes, temperatures, disorder and accuracies of the real ones, but their spectra are those of no protein.
"""

import argparse
import tomllib
from functools import partial
from importlib.resources import files

import numpy as np
from scipy.optimize import brentq

from benchmarks.whole_command import long_chain, timed_run
from benchmarks.workloads import RESULTS, changed, report, write_run_file

VIBRATIONS, REORGANIZATION, HUANG_RHYS = 48, 488.0, 0.70  # chlorophyll a's totals; cm⁻¹
CLOSEST, VOLUME = 9.0, 2500.0  # Å between two pigments and Å³ for each, assumed for a crowded antenna
EMISSION = {"type": "fluorescence", "waiting": "equilibrium"}


def _saved(name, values):
    RESULTS.mkdir(exist_ok=True)
    np.savetxt(RESULTS / f"headline-{name}.txt", values)
    return f"headline-{name}.txt"


def vibrations():
    """Rows of a frequency and a Huang–Rhys factor: random, but tilted and scaled to give both totals."""
    random = np.random.default_rng(0)
    frequency = 90.0 + 1600.0 * (np.arange(VIBRATIONS) + random.random(VIBRATIONS)) / VIBRATIONS
    weight = random.exponential(size=VIBRATIONS)

    def factors(tilt):
        tilted = weight * frequency**tilt
        return HUANG_RHYS * tilted / tilted.sum()

    return np.column_stack([frequency, factors(brentq(lambda tilt: factors(tilt) @ frequency - REORGANIZATION, -5, 5))])


def _chlorophyll_bath(temperature, reorganization=37.0, gamma=30.0):
    modes = {"file": _saved("modes", vibrations()), "columns": ["frequency", "huang-rhys"], "damping": 10.0}
    drude = {"type": "drude", "reorganization": reorganization, "gamma": gamma}
    return [part | {"temperature": temperature} for part in (drude, {"type": "modes"} | modes)]


def _pigments(name, positions, dipoles, energies, strength):
    arrays = {"positions": positions, "dipoles": dipoles / np.linalg.norm(dipoles, axis=1, keepdims=True)}
    structure = {key: _saved(f"{name}-{key}", values) for key, values in arrays.items()}
    return {"structure": structure | {"energies": energies.tolist(), "dipole_strength": strength}}


def packing(sites, spread):
    """Randomly turned 4 D dipoles in a slab as thick as a membrane, with site energies scattered by `spread`."""
    random, positions = np.random.default_rng(sites), []
    side = np.sqrt(sites * VOLUME / 30.0)
    while len(positions) < sites:
        point = random.random(3) * [side, side, 30.0]
        if all(np.linalg.norm(point - other) >= CLOSEST for other in positions):
            positions.append(point)
    dipoles, energies = random.normal(size=(sites, 3)), random.normal(15200.0, spread, sites)
    return _pigments(f"packing-{sites}", np.array(positions), dipoles, energies, 4.0)


def _spectrum(low, high, points):
    return {"range": [low, high], "points": points, "window": "none"}


def antenna(temperature):
    """In place of IsiA."""
    return {
        "aggregate": packing(17, 100.0),
        "bath": _chlorophyll_bath(temperature),
        "disorder": {"sigma": 60.0},
        "propagation": {"accuracy": 0.01},
        "spectrum": _spectrum(13000.0, 19500.0, 1301),
    }


def antenna_emission():
    return changed(
        antenna(300.0), signal=EMISSION, propagation={"accuracy": 0.02}, spectrum=_spectrum(10500.0, 16000.0, 1101)
    )


def photosystem():
    """In place of photosystem I."""
    return changed(
        antenna(300.0), aggregate=packing(96, 0.0), disorder={"sigma": 150.0}, spectrum=_spectrum(13000.0, 20000.0, 701)
    )


def fmo():
    """The Hamiltonian of the built-in example, with an assumed bath in place of the measured one."""
    example = tomllib.loads((files("hpcdadhops.examples") / "fmo.toml").read_text(encoding="utf-8"))
    drude = {"type": "drude", "reorganization": 35.0, "gamma": 50.0}
    brownian = {"type": "brownian", "reorganization": 30.0, "gamma": 20.0, "frequency": 180.0}
    return {
        "aggregate": example["aggregate"],
        "bath": [part | {"temperature": 77.0} for part in (drude, brownian)],
        "disorder": {"sigma": 40.0},
        "propagation": {"accuracy": 0.01},
        "spectrum": _spectrum(11700.0, 13400.0, 851),
    }


def ring_emission():
    """An idealised LH2: 18 close pigments with alternating tangential dipoles, and 9 distant ones above them."""
    angle = 2 * np.pi * np.r_[np.arange(18) / 18, (np.arange(9) + 0.25) / 9]
    is_close = np.arange(27) < 18
    radius, sign = np.where(is_close, 26.0, 31.0), np.where(is_close, (-1.0) ** np.arange(27), 1.0)
    positions = np.column_stack([radius * np.cos(angle), radius * np.sin(angle), np.where(is_close, 0.0, 17.0)])
    dipoles = sign[:, None] * np.column_stack([-np.sin(angle), np.cos(angle), 0 * angle])
    return {
        "aggregate": _pigments("ring", positions, dipoles, np.where(is_close, 12300.0, 12500.0), 4.7),
        "bath": _chlorophyll_bath(300.0, 100.0, 100.0),
        "disorder": {"sigma": 150.0},
        "signal": EMISSION,
        "propagation": {"accuracy": 0.03},
    }


MODELS = {
    "antenna-300": partial(antenna, 300.0),
    "antenna-77": partial(antenna, 77.0),
    "photosystem-300": photosystem,
    "fmo-77": fmo,
    "antenna-emission": antenna_emission,
    "ring-emission": ring_emission,
    "chain": long_chain,
}


def measure(name, runs, walltime):
    run_file = write_run_file(MODELS[name](), RESULTS / f"headline-{name}.toml")
    rows = [timed_run(run_file, run_file.with_suffix(".h5"), walltime)[0] for _ in range(runs)]
    return {"model": name} | rows[-1]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", help=f"default: {' '.join(MODELS)}")
    parser.add_argument("--runs", type=int, default=2, help="of each model; the last counts, as the first may compile")
    parser.add_argument("--walltime", default="0:30:0", help="of each run")
    arguments = parser.parse_args()
    if unknown := [name for name in arguments.names if name not in MODELS]:
        parser.error(f"no model is named {unknown[0]}; choose from {', '.join(MODELS)}")
    if arguments.runs < 1:
        parser.error("--runs must be at least 1")
    report("headline", [measure(name, arguments.runs, arguments.walltime) for name in arguments.names or MODELS])


if __name__ == "__main__":
    main()
