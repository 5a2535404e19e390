import re
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support.commands import write_run_file
from support.models import DRUDE, MODE, PBI, chain, document, load_problem, problem

from hpcdadhops.hops.footprint import require_fit
from hpcdadhops.io.run_file.reader import apply_overrides, build_request
from hpcdadhops.model.errors import InputError

NAN = float("nan")
BAD = [
    ({"propagation": {"setp": 1}}, 'propagation.setp: unknown key; did you mean "step"?'),
    ({"sampeling": {}}, 'sampeling: unknown key; did you mean "sampling"?'),
    ({"propagation": {"seed": 3}}, "propagation.seed: unknown key; it belongs in [sampling]"),
    (
        {"aggregate": {"chain": {"sites": 3, "couplng": 1}}},
        'aggregate.chain.couplng: unknown key; did you mean "coupling"',
    ),
    ({"aggregate": {"chain": {"sites": 3}}}, "aggregate.chain.coupling: this key is required"),
    ({"aggregate": {}}, "aggregate: give exactly one of"),
    ({"aggregate": chain(2, ring=True)}, "aggregate.chain: a ring needs at least 3 sites"),
    ({"aggregate": chain(0)}, "aggregate.chain.sites: must be greater than or equal to 1, got 0"),
    ({"aggregate": chain(10**9)}, "aggregate.chain.sites: must be less than or equal to 10000000"),
    (
        {"aggregate": {"hamiltonian": [[0, 1, 2], [1, 0, 2]]}},
        "aggregate.hamiltonian: expected a square matrix, got a 2 × 3",
    ),
    ({"aggregate": {"hamiltonian": [[0, 1], [1]]}}, "aggregate.hamiltonian: its rows differ in length"),
    ({"aggregate": {"hamiltonian": [[0, 5], [6, 0]]}}, "not Hermitian: entry (1, 2) is 5 but entry (2, 1) is 6"),
    ({"aggregate": {"hamiltonian": [["1j", 5], [5, 0]]}}, "not Hermitian: entry (1, 1)"),
    ({"aggregate": {"hamiltonian": [[0, NAN], [NAN, 0]]}}, "aggregate.hamiltonian: entry (1, 2) is NaN"),
    ({"aggregate": {"hamiltonian": [[True]]}}, "aggregate.hamiltonian: expected a number, got True"),
    ({"aggregate": {"hamiltonian": "missing.csv"}}, "missing.csv: cannot be read: No such file"),
    ({"aggregate": chain(3) | {"dipoles": [[1, 0, 0]] * 2}}, "aggregate.dipoles: expected one vector of 3 numbers"),
    ({"aggregate": chain(3) | {"dipoles": [0, 0, 0]}}, "aggregate.dipoles: every dipole is zero"),
    ({"bath": {"type": "ishisaki"}}, 'bath.type: unknown type "ishisaki"; did you mean "ishizaki"?'),
    ({"bath": {"g": [1]}}, "bath.type: this key is required"),
    ({"bath": MODE | {"gamma": ["-5+3j"]}}, "bath: gamma: term 1 does not decay"),
    ({"bath": MODE | {"gamma": [1, 2]}}, "bath: gamma: expected a list as long as g"),
    ({"bath": MODE | {"g": ["1e4-2e3j"]}}, "α(0) = Σ g must be real"),
    ({"bath": MODE | {"g": [-1e4]}}, "its power spectrum is negative"),
    ({"bath": DRUDE | {"temperature": 77}}, "its power spectrum is negative near -"),
    ({"bath": [MODE, DRUDE | {"temperature": -1}]}, "bath[2].temperature: must be greater than or equal to 1"),
    ({"bath": MODE | {"sites": [0]}}, "bath.sites: there is no site 0; sites are numbered from 1 to 2"),
    ({"disorder": {"sigma": [1, 2, 3]}}, "disorder.sigma: expected one number, or one for each of the 2 sites"),
    ({"disorder": {"sigma": -1}}, "disorder.sigma: a standard deviation cannot be negative"),
    ({"field": {"polarization": [0, 0, 1]}}, "field.polarization: it is perpendicular to every dipole"),
    ({"field": {"polarization": "x"}}, 'field.polarization: expected "isotropic" or a vector'),
    ({"propagation": {"step": NAN}}, "propagation.step: must be a finite number"),
    ({"propagation": {"step": "2"}}, "propagation.step: must be a valid number"),
    ({"propagation": {"step": 1e-9}}, "propagation: duration / step must be from 2 to 100,000"),
    ({"propagation": {"depth": 2.5}}, "propagation.depth: must be a valid integer"),
    ({"propagation": {"aux_tolerance": 5}}, "propagation.aux_tolerance: must be 0"),
    ({"propagation": {"accuracy": 2}}, "propagation.accuracy: must be less than 1"),
    ({"propagation": {"basis_tolerance": 1e-4, "aux_tolerance": 1e-3}}, "propagation: basis_tolerance asks for a"),
    ({"disorder": {"averaging": "none"}}, "disorder.averaging: must be 'sampled' or 'bath'"),
    ({"bath": PBI, "propagation": {"depth": 6}}, "propagation.step: 2 fs cannot be stable"),
    ({"sampling": {"cluster_size": 0}}, 'sampling.cluster_size: expected a whole number from 1 or "all"'),
    ({"sampling": {"clustering": [[1]]}}, "sampling.clustering: site 2 is in no cluster"),
    ({"sampling": {"clustering": [[1, 2], [2]]}}, "sampling.clustering: site 2 is listed more than once"),
    ({"sampling": {"target_error": 2}}, "sampling.target_error: must be less than 1"),
    ({"spectrum": {"range": [5, 1]}}, "spectrum.range: expected [lowest, highest]"),
    ({"spectrum": {"range": [-1000, 1000]}}, "spectrum.range: a step of 2 fs resolves only 4161 to 20839"),
]


@pytest.mark.parametrize("changes, message", BAD, ids=[message[:45] for _, message in BAD])
def test_bad_input_names_the_file_the_key_and_the_cause(tmp_path, changes, message):
    path = write_run_file(tmp_path / "run.toml", document(**changes))
    with pytest.raises(InputError, match=f"^{re.escape(str(path))}: .*{re.escape(message)}"):
        load_problem(path)


def test_broken_toml_names_its_line(tmp_path):
    (tmp_path / "run.toml").write_text("[bath]\ntype = ishizaki\n")
    with pytest.raises(InputError, match=r"run\.toml: not valid TOML.*line 2"):
        load_problem(tmp_path / "run.toml")


@pytest.mark.parametrize("propagation", [{}, {"state_tolerance": 1e-3}])
def test_a_basis_that_cannot_fit_is_refused(propagation):
    of = problem(aggregate=chain(1000), propagation=propagation, sampling={"cluster_size": "all"})
    with pytest.raises(InputError, match="167,668,501 auxiliaries × 1,000 sites"):
        require_fit(of, 16e9)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_run_file_saved_on_windows_and_paths_relative_to_it(tmp_path, encoding):
    np.savetxt(tmp_path / "H.txt", [[100, 7], [7, 200]])
    path = write_run_file(tmp_path / "run.toml", document(aggregate={"hamiltonian": "H.txt"}))
    path.write_bytes(f"# 5 Å\n{path.read_text()}".replace("\n", "\r\n").encode(encoding))
    assert load_problem(path).aggregate.energies.tolist() == [100, 200]


def test_overrides_reach_nested_tables_and_numbered_entries():
    settings = ["aggregate.chain.sites=7", "bath.2.gamma=[3]", "sampling.cluster_size=all", "new.key = 1e-3"]
    changed = apply_overrides(document(aggregate=chain(2), bath=[dict(MODE), dict(MODE)]), settings)
    assert changed["aggregate"]["chain"] == {"sites": 7, "coupling": -100}
    assert [entry["gamma"] for entry in changed["bath"]] == [MODE["gamma"], [3]]
    assert (changed["sampling"]["cluster_size"], changed["new"]) == ("all", {"key": 1e-3})


@pytest.mark.parametrize("setting", ["step", "propagation.step.x=1", "bath.g=1", "bath.3.g=1", "spectrum.range=[1,"])
def test_a_bad_override_is_named(setting):
    with pytest.raises(InputError, match=f"^--set {re.escape(setting)}: "):
        apply_overrides(document(bath=[MODE, MODE]), [setting])


KEYS = [(section, key) for section, table in document().items() for key in table] + [
    ("disorder", "sigma"),
    ("field", "polarization"),
    ("sampling", "clustering"),
    ("sampling", "cluster_size"),
    ("spectrum", "range"),
    ("bath", "sites"),
]
LEAVES = st.booleans() | st.integers() | st.floats() | st.text("1j+e-a", max_size=4) | st.dates()


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
@given(st.sampled_from(KEYS), st.recursive(LEAVES, lambda inner: st.lists(inner, max_size=3), max_leaves=6))
def test_any_value_for_any_key_is_used_or_refused_in_words(place, value):
    section, key = place
    try:
        found = problem(**{section: document()[section] | {key: value}})
    except InputError as error:
        assert re.match(r"(aggregate|bath|disorder|field|propagation|sampling|spectrum)\b", str(error))
    else:
        assert np.isfinite(found.grid.frequency).all()


FAINT_MODE = {"type": "brownian", "reorganization": 0.1, "gamma": 0.3, "frequency": 200.0, "temperature": 77.0}


@pytest.mark.parametrize(
    "changes, keys",
    [
        ({}, []),
        ({"disorder": {"sigma": 0.005}}, ["disorder.sigma"]),
        ({"bath": DRUDE | {"reorganization": 0.0043}}, ["bath.reorganization"]),
        ({"bath": {"type": "exponentials", "g": [2e-4], "gamma": [0.013]}}, ["bath.g", "bath.gamma"]),
        ({"bath": FAINT_MODE}, ["bath.reorganization", "bath.gamma"]),
        ({"bath": [DRUDE, FAINT_MODE | {"temperature": 300.0}]}, []),
    ],
)
def test_a_bath_or_disorder_left_in_electronvolts_draws_a_warning(caplog, changes, keys):
    problem(**changes)
    assert [message.split(":")[0] for message in caplog.messages] == keys


def test_a_file_states_all_its_settings_or_means_an_accuracy():
    def accuracy(**propagation):
        return build_request(document() | {"propagation": propagation}, Path()).accuracy

    assert accuracy() == accuracy(duration=100.0) == accuracy(step=1.0) == accuracy(depth=3) == 0.02
    assert accuracy(duration=100.0, step=1.0, depth=3, accuracy=0.01) == 0.01
    assert accuracy(duration=100.0, step=1.0, depth=3) is accuracy(duration=9.0, step=1.0, basis_tolerance=1e-4) is None
    with pytest.raises(
        InputError, match=r"propagation\.duration: this key is required .* unless propagation\.accuracy"
    ):
        accuracy(step=1.0, depth=3)
