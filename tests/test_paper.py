"""The measures behind the figures of docs/validation.md, and one of their commands."""

import json
import subprocess
import sys

import numpy as np
import pytest
from support.models import ROOT, calculate, problem

from benchmarks.paper.pbi_spectra import peaks
from benchmarks.paper.spectra import Spectra, comparison, errors_of_subsets


def test_peaks_are_found_between_the_points_of_the_grid():
    frequency = np.arange(-4000.0, 6000.0, 20)

    def lines(shift):
        return sum(height * np.exp(-(((frequency - at - shift) / 300) ** 2)) for at, height in [(-1207, 2), (343, 0.7)])

    values, errors = peaks(Spectra(frequency, np.array([lines(0), lines(-3), lines(3)])))
    assert values == pytest.approx([-1207, 0.35], rel=1e-3)
    assert errors == pytest.approx([3, 0], abs=0.02)


def test_both_measures_of_noise_match_the_spread_between_seeds():
    def record(seed, trajectories):
        """Of one start: long blocks would cover several more evenly than short ones."""
        sampling = {"seed": seed, "trajectories": trajectories, "cluster_size": "all"}
        return calculate(problem(field={"polarization": [1, 0, 0]}, sampling=sampling))

    small, large = [Spectra.of(record(seed, 128)) for seed in range(2, 42)], record(1, 6400)
    rows = [comparison("", spectra, Spectra.of(large)) for spectra in small]
    real, expected = (np.mean([float(row[key].split("%")[0]) for row in rows]) for key in list(rows[0])[1:])
    count, errors = errors_of_subsets(large, 2)
    assert expected == pytest.approx(real, rel=0.2)
    assert count == 100 and 100 * errors.mean() == pytest.approx(real * np.sqrt(128 / 100), rel=0.2)


def test_a_result_writes_its_figure_and_numbers_and_does_not_repeat_its_runs(tmp_path):
    def cost():
        command = [sys.executable, "-m", "benchmarks.paper.contributions", "--quick", "--ranks=1", "--output", tmp_path]
        subprocess.run(command, cwd=ROOT, check=True, capture_output=True)
        return json.loads((tmp_path / "quick/contributions-cost.json").read_text())

    assert cost() == cost()
    assert (tmp_path / "quick/contributions.png").read_bytes().startswith(b"\x89PNG")
    assert "edge + inner, whole chain" in (tmp_path / "quick/contributions-distances.md").read_text()
