"""The keys of fluorescence and populations."""

import re
from dataclasses import replace

import numpy as np
import pytest
from support.models import chain, problem, request
from support.structures import THREEFOLD, pigment

from hpcdadhops.model.errors import InputError

EMISSION, TRANSFER = {"type": "fluorescence"}, {"type": "populations"}
TIMED = {"duration": 100.0}


def groups_of(aggregate, groups):
    signal = request(aggregate=aggregate, signal=TRANSFER | {"groups": groups}, propagation=TIMED).signal
    return {name: (sites + 1).tolist() for name, sites in signal.groups.items()}


def test_an_absent_waiting_time_is_left_to_the_program():
    signal = request(signal=EMISSION).signal
    assert (signal.waiting, signal.waits_to_settle, signal.excitation) == (None, True, "sites")
    signal = request(signal=EMISSION | {"waiting": 0, "excitation": np.int64(2)}).signal
    assert (signal.waiting, signal.waits_to_settle, signal.excitation) == (0.0, False, 2)
    assert not request(signal=TRANSFER, propagation=TIMED).signal.waits_to_settle


def test_clusters_do_not_reach_these_signals():
    asked = request(signal=EMISSION | {"excitation": "pulse"}, sampling={"cluster_size": 2, "clustering": "random"})
    assert asked.given == {"accuracy": 0.02}


def test_groups_take_numbers_and_ranges_and_may_overlap():
    given = {"a": [3, 1], "b": "2-4", "c": 5, "d": {"sites": [1, "4-5"]}, "e": np.arange(1, 3), "f": range(4, 6)}
    expected = {"a": [1, 3], "b": [2, 3, 4], "c": [5], "d": [1, 4, 5], "e": [1, 2], "f": [4, 5]}
    assert groups_of(chain(5), given) == expected


def test_groups_take_the_names_of_a_structure(build):
    kinds = [("B", "CLA"), ("B", "CHL"), ("A", "CLA")]
    text = "".join(pigment(n, (12 * n, 0, 0), chain=name, name=kind) for n, (name, kind) in enumerate(kinds, 1))
    pigments = build(text)._pigments
    assert groups_of(pigments, "chains") == {"B": [1, 2], "A": [3]}
    assert groups_of(pigments, "residues") == {"CLA": [1, 3], "CHL": [2]}
    given = {"a": "cla", "both": {"residues": "CLA", "chains": ["B"]}, "one": pigments.labels[1]}
    assert groups_of(pigments, given) == {"a": [1, 3], "both": [1], "one": [2]}
    with pytest.raises(InputError, match="x: no site meets both residues and chains"):
        groups_of(pigments, {"x": {"residues": "CHL", "chains": "A"}})
    with pytest.raises(InputError, match='no pigment is in chain "C"; the chains are B, A'):
        groups_of(pigments, {"x": {"chains": "C"}})


def test_each_copy_of_a_chain_in_an_assembly_is_a_group(build):
    pigments = build(THREEFOLD + pigment(1, (20, 0, 0)) + pigment(2, (35, 0, 0)), assembly="1")._pigments
    assert groups_of(pigments, "chains") == {"A": [1, 2], "A/2": [3, 4], "A/3": [5, 6]}


BAD = [
    (
        {"signal": {"waiting": 0}},
        'signal.waiting: it belongs to fluorescence or pump-probe or 2d, and signal.type is "absorption"',
    ),
    ({"signal": TRANSFER | {"waiting": 5}}, "signal.waiting: it belongs to fluorescence"),
    ({"signal": {"excitation": 1}}, "signal.excitation: it belongs to fluorescence or populations"),
    ({"signal": EMISSION | {"groups": "chains"}}, "signal.groups: it belongs to populations"),
    ({"signal": EMISSION | {"circular_dichroism": True}}, "signal.circular_dichroism: it belongs to absorption"),
    ({"signal": TRANSFER | {"linear_dichroism": [0, 0, 1]}}, "signal.linear_dichroism: it belongs to absorption"),
    ({"signal": EMISSION | {"waiting": -1}}, "signal.waiting: expected a time in fs that is 0 or more"),
    ({"signal": EMISSION | {"waiting": "long"}}, "signal.waiting: expected a time in fs"),
    ({"signal": EMISSION | {"excitation": 0}}, "signal.excitation: there is no site 0; sites are numbered from 1 to 2"),
    ({"signal": EMISSION | {"excitation": 3}}, "signal.excitation: there is no site 3"),
    *(
        ({"signal": EMISSION | {"excitation": wrong}}, 'signal.excitation: expected "sites", "pulse", or the number')
        for wrong in ("site", True, 1.5, [1, 2])
    ),
    ({"signal": EMISSION, "sampling": {"contributions": True}}, "sampling.contributions: only absorption"),
    ({"signal": EMISSION, "propagation": {"equation": "noise-free"}}, "only the mean of the wave function"),
    ({"signal": TRANSFER, "disorder": {"averaging": "bath"}}, 'disorder.averaging: "bath" holds only for spectra'),
    ({"signal": TRANSFER, "propagation": {}}, "propagation.duration: this key is required"),
    ({"signal": TRANSFER, "propagation": {"step": 1.0, "depth": 2}}, "propagation.duration: this key is required"),
    ({"signal": TRANSFER, "spectrum": {"window": "none"}}, "spectrum.window: populations have no spectrum"),
    ({"signal": TRANSFER | {"excitation": "pulse"}, "aggregate": chain(501)}, "signal.groups: the populations of more"),
    ({"propagation": {"waiting": 5}}, "propagation.waiting: unknown key; it belongs in [signal]"),
    *(
        ({"signal": TRANSFER | {"groups": groups}}, f"signal.groups: {words}")
        for groups, words in [
            ("chains", "only pigments from a structure file have chains"),
            ("sites", 'expected "chains", "residues", or a table'),
            ([[1], [2]], 'expected "chains", "residues", or a table'),
            ({}, 'expected "chains", "residues", or a table'),
            ({"": [1]}, "a group needs a name"),
            ({"a": []}, "a: the list is empty"),
            ({"a": [1, "1-2"]}, "a: site 1 is listed more than once"),
            ({"a": "1-99999999999"}, "a: there is no site 99999999999"),
            ({"a": "2-1"}, 'a: the range "2-1" runs backwards'),
            ({"a": [True]}, "a: expected site numbers or ranges"),
            ({"a": "CLA"}, 'a: "CLA" is no range'),
            ({"a": {"site": 1}}, 'a: site: unknown key; did you mean "sites"?'),
        ]
    ),
]


@pytest.mark.parametrize("changes, words", BAD)
def test_wrong_combinations_are_refused(changes, words):
    with pytest.raises(InputError, match=re.escape(words)):
        request(**{"propagation": TIMED} | changes)


@pytest.mark.parametrize("signal", [EMISSION, TRANSFER])
def test_a_cyclic_model_is_refused(signal):
    with pytest.raises(InputError, match=r"structure\.cyclic keeps only the states"):
        request(aggregate=replace(problem().aggregate, cyclic=True), signal=signal, propagation=TIMED)


def test_a_start_that_cannot_emit_is_refused():
    aggregate = {"hamiltonian": [[0, 50, 0], [50, 0, 0], [0, 0, 0]], "dipoles": [[1, 0, 0], [0, 0, 0], [0, 1, 0]]}
    assert request(aggregate=aggregate, signal=EMISSION | {"excitation": 2, "waiting": 10})
    with pytest.raises(InputError, match=r"site 2 has no dipole, so nothing is emitted at signal\.waiting = 0"):
        request(aggregate=aggregate, signal=EMISSION | {"excitation": 2, "waiting": 0})
    with pytest.raises(InputError, match=r"site 3 has no dipole along field\.polarization and is coupled to no site"):
        request(aggregate=aggregate, signal=EMISSION | {"excitation": 3}, field={"polarization": [1, 0, 0]})
