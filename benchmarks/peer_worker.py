"""Time MesoHOPS on one model. `peer.py` runs this file with an interpreter that has MesoHOPS.

Usage: python peer_worker.py MODEL.npz OUTPUT.npz UPDATE_EVERY SEED...
"""

import sys
import time

import numpy as np
from mesohops.trajectory import dyadic_spectra as peer
from scipy import sparse


def trajectory(model, duration, update_every, seed):
    """Return C(t) after t = 0, and the mean number of auxiliaries."""
    sites = len(model["dipoles"])
    with_ground_state = np.zeros((sites + 1, sites + 1), complex)
    with_ground_state[1:, 1:] = model["hamiltonian"]
    if np.count_nonzero(with_ground_state) < 0.1 * sites**2:
        with_ground_state = sparse.coo_array(with_ground_state)
    field = {"E_1": model["polarization"], "E_sig": model["polarization"]}
    modes = [value for term in zip(model["g"], model["gamma"], strict=True) for value in term]
    aux_tolerance, state_tolerance = model["tolerances"]
    run = peer.DyadicSpectra(
        peer.prepare_spectroscopy_input_dict(
            "ABSORPTION", {"t_1": duration}, field, {"list_ket_sites": model["cluster"] + 1}
        ),
        peer.prepare_chromophore_input_dict(model["dipoles"], with_ground_state, {"list_modes": modes}),
        peer.prepare_convergence_parameter_dict(
            float(model["step"]), int(model["depth"]), aux_tolerance, state_tolerance, update_every
        ),
        seed,
    )
    # The peer counts both conjugate pathways.
    correlation = np.asarray(run.calculate_spectrum()) / 2
    auxiliaries = np.mean(run.storage["list_nhier"]) if aux_tolerance else len(run.auxiliary_list)
    return correlation, auxiliaries


def main():
    source, output, update_every, *seeds = sys.argv[1:]
    model = dict(np.load(source))
    trajectory(model, 2 * float(model["step"]), 1, seed=0)  # its own compilation is not timed
    seconds, results = [], []
    for seed in seeds:
        start = time.process_time()
        results.append(trajectory(model, float(model["duration"]), int(update_every), int(seed)))
        seconds.append(time.process_time() - start)
    correlation, auxiliaries = zip(*results, strict=True)
    np.savez(output, seconds=seconds, correlation=correlation, auxiliaries=auxiliaries)


if __name__ == "__main__":
    main()
