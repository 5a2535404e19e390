"""The statistics of fluorescence and populations, on made-up samples."""

from dataclasses import replace

import numpy as np
import pytest
from support.models import chain, problem, request
from support.synthetic import emission_problem, emitting, filled, hopping, transfer_problem

from hpcdadhops.display.report import budget_rows
from hpcdadhops.ensemble.budget import Budget
from hpcdadhops.ensemble.caveats import cut_off_error, range_caveat, tail, warn_of_hidden_errors
from hpcdadhops.ensemble.difference import largest_difference
from hpcdadhops.ensemble.inputs import describe_request, differences
from hpcdadhops.ensemble.record import continued, merged
from hpcdadhops.io.results.hdf5 import read_record, write_record
from hpcdadhops.model.errors import InputError

GROUPS = {"left": [1, 2], "all": "1-4"}


def test_population_errors_are_those_of_the_samples_and_groups_keep_their_correlations():
    of = transfer_problem(groups=GROUPS)
    rows = hopping(of, 128)[0]
    found = filled(of, rows).populations
    for series, samples in [(found.sites, rows[:, :4]), (found.displacement, rows[:, 4])]:
        assert series.value == pytest.approx(samples.mean(axis=0))
        assert series.error == pytest.approx(samples.std(axis=0, ddof=1) / 128**0.5)
    assert found.groups.error[0] == pytest.approx(rows[:, :2].sum(axis=1).std(axis=0, ddof=1) / 128**0.5)
    assert found.groups.value[1] == pytest.approx(1) and found.groups.error[1].max() < 1e-15


def test_the_statistical_error_of_populations_is_their_typical_largest_deviation():
    of, reported, real = transfer_problem(), [], []
    for seed in range(40):
        rows, mean = hopping(of, 300, seed)
        reported.append(filled(of, rows).statistical_error)
        real.append((np.abs(rows.mean(axis=0) - mean) / [[1], [1], [1], [1], [mean[4].max()]]).max())
    assert np.mean(reported) == pytest.approx(np.mean(real), rel=0.1)


def test_an_excitation_that_has_hardly_moved_is_judged_by_one_hop():
    of = transfer_problem(2)
    moved = 1e-3 * hopping(of, 200)[0][:, 1]
    assert filled(of, np.stack([1 - moved, moved, moved], axis=1)).statistical_error < 2e-4


@pytest.mark.parametrize("samples", [0, 1])
def test_too_few_samples_claim_no_error(samples):
    of = transfer_problem(groups=GROUPS)
    record = filled(of, hopping(of, samples)[0])
    assert np.isnan(record.statistical_error) and np.isnan(record.populations.sites.error).all()


@pytest.mark.parametrize("real", [0.0, 0.004, 0.008, 0.02])
def test_a_difference_of_populations_is_told_from_noise(real):
    of, found = transfer_problem(excitation="pulse"), []
    bump = real * np.outer([0, 1, 0, 0], np.exp(-((np.arange(of.times) - 20) ** 2) / 50))
    for seed in range(40):
        rows, noise = hopping(of, 256, seed)[0], hopping(of, 256, 100 + seed)[0] - hopping(of, 256, 200 + seed)[0]
        found.append(largest_difference(filled(of, rows + bump + 0.05 * noise), filled(of, rows)))
    size, lower, upper, _ = np.transpose(found)
    noise = 0.05 * (2 * 0.25 * 0.75 / 256) ** 0.5
    assert np.mean(lower <= real) >= 0.9 and np.mean(upper >= real) >= 0.9
    assert upper.mean() < real + 5 * noise
    # What the noise of all points may explain, some three standard errors, is taken off in quadrature.
    assert size.mean() == pytest.approx(np.sqrt(max(real**2 - (3 * noise) ** 2, 0)), abs=noise / 2)
    assert real < 0.02 or lower.min() > 0


def test_equal_populations_do_not_differ_and_are_never_cut_off():
    of = transfer_problem()
    record = filled(of, hopping(of, 64)[0])
    assert largest_difference(record, record)[:3] == cut_off_error(record)[:3] == (0, 0, 0)


def test_a_large_aggregate_keeps_only_what_its_groups_need():
    of = transfer_problem(600, groups={"a": "1-400", "b": "301-500"})
    rows = hopping(of, 50)[0]
    found = filled(of, rows).populations
    assert found.sites is None and rows.shape[1] == 5
    of_a = rows[:, np.unique(of.cells.of_site[:400])]
    assert found.groups.value[0] == pytest.approx(of_a.sum(axis=1).mean(axis=0))
    overlap = found.summed_over({"both": np.arange(300, 400)})
    assert overlap.value[0] == pytest.approx(rows[:, of.cells.of_site[350]].mean(axis=0))
    with pytest.raises(InputError, match="part: the run kept the populations of its own groups only"):
        found.summed_over({"part": np.arange(10)})


def test_fluorescence_is_judged_by_its_own_strength():
    of = emission_problem()
    rows = emitting(of, 1000)
    record = filled(of, rows)
    assert record.spectra == ("fluorescence",) and record.estimate.correlation == pytest.approx(rows.mean(axis=0)[0])
    assert record.estimate.correlation_error[0] == pytest.approx(0.25 / 1000**0.5, rel=0.25)
    faint = filled(of, 1e-6 * rows)
    assert faint.statistical_error == pytest.approx(record.statistical_error)
    assert range_caveat(faint) is None
    assert "of the fluorescence" in range_caveat(replace(faint, grid=replace(faint.grid, low=12500.0)))
    assert tail(filled(of, 1e-6 * emitting(of, 1000, lifetime=100.0))) > 0.2
    assert largest_difference(filled(of, 1.1 * rows), record).size == pytest.approx(0.1, rel=0.02)


@pytest.mark.parametrize(
    "other, words",
    [
        (lambda: transfer_problem(), "signal.groups$"),
        (lambda: transfer_problem(groups=GROUPS | {"left": [1, 3]}), "signal.groups$"),
        (lambda: transfer_problem(groups={"right": [1, 2], "all": "1-4"}), "signal.groups$"),
        (lambda: transfer_problem(groups=GROUPS, excitation=2), r"signal.excitation \(1 against 2\)$"),
        (lambda: problem(aggregate=chain(4)), r"in signal.type \(populations against absorption\)$"),
    ],
)
def test_other_groups_or_another_signal_are_another_calculation(other, words):
    of = transfer_problem(groups=GROUPS)
    record = filled(of, hopping(of, 10)[0])
    assert continued(record, of).trajectories == 10
    with pytest.raises(InputError, match=words):
        continued(record, other())
    with pytest.raises(InputError, match=words):
        merged({"a": record, "b": filled(other(), np.zeros((0, 1, 1)), seed=2)})


def settled(**budget):
    of = emission_problem().with_propagation(accuracy=0.05)
    of = replace(of, signal=of.signal.with_waiting(of.signal.waiting, is_open=True))
    return replace(filled(of, emitting(of, 4000)), budget=Budget({"waiting": 0.01}, **budget))


def test_a_waiting_time_that_was_chosen_matches_a_request_that_leaves_it_open():
    stored = settled().inputs

    def differing(**signal):
        asked = describe_request(request(signal={"type": "fluorescence"} | signal, propagation={"accuracy": 0.05}))
        return differences({key: stored.get(key) for key in asked}, asked)

    assert differing() == []
    assert differing(waiting=70.0) == ["signal.waiting (left out against given)"]
    assert differences(stored, stored | {"signal.waiting": 70.0}) == ["signal.waiting (50.0 against 70.0)"]


def test_settling_is_reported(caplog, tmp_path):
    warn_of_hidden_errors(settled())
    assert not caplog.messages
    assert ("waiting time", "1.00%", "50 fs, by when emission had settled") in budget_rows(settled())
    write_record(tmp_path / "r.h5", settled(unsettled=True))
    record = read_record(tmp_path / "r.h5")
    warn_of_hidden_errors(record)
    assert "emission had NOT settled after 50 fs" in caplog.text and "NOT settled" in budget_rows(record)[0][2]


@pytest.mark.parametrize("sites", [4, 600])
def test_populations_come_back_from_their_file(sites, tmp_path):
    of = transfer_problem(sites, groups=GROUPS)
    record = filled(of, hopping(of, 20)[0])
    write_record(tmp_path / "r.h5", record)
    stored = continued(read_record(tmp_path / "r.h5"), of)
    assert np.array_equal(stored.sums, record.sums) and stored.sums.dtype == complex
    assert np.array_equal(stored.populations.groups, record.populations.groups)
    assert read_record(tmp_path / "r.h5").grid == of.grid
