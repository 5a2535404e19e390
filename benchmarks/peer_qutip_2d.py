"""The time of one 2D spectrum by QuTiP's HEOMSolver and by ours, at the same error.

The run file has a Drude bath and the magic angle; its disorder is left out. QuTiP gets our fitted exponentials and the
least depth at which a full hierarchy is as close to exact as our run. It propagates each t₁ through the waiting times
and then through t₃, since it offers no transposed equation. Where that would take too long, a few of those
propagations are timed and the rest are counted.
"""

import argparse
import time
from pathlib import Path

import numpy as np
import qutip
from qutip.solver.heom import BosonicBath, HEOMSolver

import hpcdadhops as hd
from benchmarks.third_order_answers import lowering_operators
from benchmarks.workloads import report
from hpcdadhops.ensemble.response import transform_matrix
from hpcdadhops.io.run_file.reader import load_request
from hpcdadhops.model.units import HBAR

PLAIN = {"disorder.sigma": 0.0, "signal.angles": [0, 0, 54.7356103172, 54.7356103172]}


def distance(found, expected):
    return max(np.abs(a - b).sum() / np.abs(b).sum() for a, b in zip(found, expected, strict=True))


class Peer:
    def __init__(self, aggregate, result, depth):
        inputs, (lowering, count) = result._record.inputs, lowering_operators([{n} for n in range(aggregate.sites)])
        matrix = aggregate.couplings.toarray() + np.diag(aggregate.energies - result.energy_offset)
        g, gamma, markovian = inputs["bath.g"][0], inputs["bath.gamma"][0].real, inputs["bath.markovian"][0]
        numbers = [qutip.Qobj(each.T @ each).to("csr") for each in lowering]
        shifted = np.einsum("mn,mij,nik->jk", matrix + markovian.imag * np.eye(len(matrix)), lowering, lowering)
        generator = qutip.liouvillian(
            qutip.Qobj(shifted).to("csr"), [np.sqrt(2 * markovian.real) * each for each in numbers]
        )
        baths = [BosonicBath(each, g.real, gamma, g.imag, gamma) for each in numbers]
        options = {"progress_bar": False, "store_ados": True, "nsteps": 10**6, "rtol": 1e-4, "atol": 1e-5}
        self.solver, self.order = HEOMSolver(generator, baths, depth, options=options), np.subtract.outer(count, count)
        self.dipole = np.einsum("na,nij->aij", aggregate.dipoles, lowering + lowering.swapaxes(1, 2))

    def moved(self, state, times):
        """A state is [auxiliary, ket, bra]. The solver keeps each matrix by columns."""
        found = self.solver.run(np.ascontiguousarray(state.swapaxes(1, 2)), np.asarray(times) / HBAR).ado_states
        return [each._ado_state.swapaxes(1, 2) for each in found]

    def pulsed(self, axis, state, order):
        return (self.dipole[axis] @ state - state @ self.dipole[axis]) * (self.order == order)

    def response(self, times, waiting, wanted):
        """As [waiting time, kind, t₁, t₃], at the `wanted` t₁ only; and the seconds of the first interval."""
        ground, started = np.zeros((len(self.solver.ados.labels), *self.order.shape), complex), time.perf_counter()
        ground[0, 0, 0] = 1
        first = {(kind, a): self.moved(self.pulsed(a, ground, 1 - 2 * kind), times) for kind, a in np.ndindex(2, 3)}
        found, seconds = np.zeros((len(waiting), 2, len(times), len(times)), complex), time.perf_counter() - started
        for kind, t1 in ((kind, t1) for kind in range(2) for t1 in wanted):
            start = sum(self.pulsed(a, first[kind, a][t1], 0) for a in range(3))
            states = self.moved(start, np.unique([0, *waiting]))[-len(waiting) :]
            for (number, state), c in ((each, c) for each in enumerate(states) for c in range(3)):
                found[number, kind, t1] += [
                    np.sum(self.dipole[c] * each[0]) / 9 for each in self.moved(self.pulsed(c, state, 1), times)
                ]
        return found, seconds


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("run_file", type=Path)
    parser.add_argument("--timed", type=int, help="of the values of t₁; default: all")
    arguments = parser.parse_args()

    def run(**changes):
        return hd.run(
            arguments.run_file,
            changes=PLAIN | {f"propagation.{key}": value for key, value in changes.items()},
            threads=1,
        )

    exact, started = run(accuracy=0.004), time.perf_counter()
    ours, seconds = run(), time.perf_counter() - started
    error, settings = distance(ours.spectrum, exact.spectrum), {"step": ours.time[1], "duration": ours.time[-1]}
    errors = (
        (depth, distance(run(depth=depth, basis_tolerance=0, **settings).spectrum, exact.spectrum))
        for depth in range(1, 9)
    )
    depth, of_depth = next(each for each in errors if each[1] <= 1.5 * error)
    count, started = len(ours.time), time.perf_counter()
    peer = Peer(load_request(arguments.run_file).aggregate, ours, depth)
    wanted, set_up = np.linspace(0, count - 1, arguments.timed or count).astype(int), time.perf_counter() - started
    response, first = peer.response(ours.time, ours.waiting, wanted)
    theirs = set_up + first + (time.perf_counter() - started - set_up - first) * count / len(wanted)
    if not arguments.timed:
        matrix = transform_matrix(ours.time, ours.frequency - ours.energy_offset, "none")
        of_depth = distance(
            (np.array([matrix.T, matrix.T.conj()]) @ response @ matrix).sum(axis=1).real, exact.spectrum
        )
    apart = np.abs(response - ours.correlation)[:, :, wanted].max() / np.abs(ours.correlation).max()
    row = {"ours, s": seconds, "our error": f"{error:.2%}", "depth": depth, "its error": f"{of_depth:.2%}"}
    report("qutip-2d", [row | {"QuTiP, s": theirs, "ratio": theirs / seconds, "responses apart": f"{apart:.1%}"}])


if __name__ == "__main__":
    main()
