"""The signatures, their docstrings and the keys of a run file say the same."""

import doctest
import inspect
import operator
import re
import typing

import pytest
from support.models import MODE, document

import hpcdadhops as hd
from hpcdadhops.api import model
from hpcdadhops.api.running import OPTIONS
from hpcdadhops.cli.arguments import make_parser
from hpcdadhops.io.run_file.aggregate import AggregateTable
from hpcdadhops.io.run_file.bath_types import TYPES
from hpcdadhops.io.run_file.reader import SECTION_OF, RunFile
from hpcdadhops.model.settings import SpectrumSettings

OF_ABSORPTION = {"circular_dichroism", "linear_dichroism", "contributions", "averaging", "clustering", "roulette"}
# The keys that a signal refuses or ignores. Any other must be an argument of its function.
OF_2D, OF_PULSES = {"excitation_range", "excitation_points"}, {"angles", "pump"}
OF_TRAJECTORIES = {"equation", "aux_tolerance", "state_tolerance", "cluster_size"}
NOT_OF_PULSES = OF_ABSORPTION | OF_TRAJECTORIES | {"excitation", "groups", "polarization"}
NOT_OF = {
    "absorption": OF_2D | OF_PULSES | {"waiting", "excitation", "groups"},
    "fluorescence": OF_2D | OF_PULSES | OF_ABSORPTION | {"groups"},
    "populations": OF_2D | OF_PULSES | OF_ABSORPTION | {"waiting", "range", "points", "window"},
    "pump_probe": NOT_OF_PULSES | OF_2D,
    "two_dimensional": NOT_OF_PULSES | {"pump"},
}


def parameters(function):
    return {name: value for name, value in inspect.signature(function).parameters.items() if name != "self"}


def words_of(annotation):
    """The strings that its Literals allow."""
    inner = typing.get_args(annotation)
    return {word for word in inner if isinstance(word, str)}.union(*map(words_of, inner))


def field_of(key):
    return RunFile.model_fields[SECTION_OF[key]].annotation.model_fields[key]


@pytest.mark.parametrize("signal", NOT_OF)
def test_a_signal_takes_the_keys_of_a_run_file(signal):
    found = parameters(getattr(hd, signal))
    assert set(found) == (set(SECTION_OF) - NOT_OF[signal]) | {"aggregate", "bath", "reuse", *OPTIONS}
    assert [name for name, value in found.items() if value.kind != value.KEYWORD_ONLY] == ["aggregate", "bath"]
    for key in set(found) & set(SECTION_OF):
        assert found[key].default in (None, inspect.Parameter.empty, field_of(key).default), key
        refused = {"density"} if signal == "absorption" else set()
        assert words_of(found[key].annotation) >= words_of(field_of(key).annotation) - refused, key
    assert all(found[name] == parameters(hd.run)[name] for name in OPTIONS)


@pytest.mark.parametrize(
    ("function", "tables"),
    [(hd.Aggregate, [AggregateTable]), (hd.Bath, TYPES.values()), (hd.Result.with_spectrum, [SpectrumSettings])],
)
def test_the_other_signatures_take_the_keys_of_their_tables(function, tables):
    found = parameters(function)
    assert set(found) == {key for table in tables for key in table.model_fields}
    for key in set(found) - {"type", "columns", "operators"}:
        allowed = [words_of(table.model_fields[key].annotation) for table in tables if key in table.model_fields]
        assert words_of(found[key].annotation) == set().union(*allowed), key
    assert words_of(parameters(hd.Bath)["type"].annotation) == set(TYPES)


@pytest.mark.parametrize(
    "name",
    ["Aggregate", "Bath", "run", "check", "merge", *NOT_OF, "Result.with_spectrum", "Result.plot", "Result.export"],
)
def test_a_docstring_explains_every_argument(name):
    function = operator.attrgetter(name)(hd)
    elsewhere = documented(hd.absorption) if name in NOT_OF else set()
    assert documented(function) <= set(parameters(function)) <= documented(function) | elsewhere


def documented(function):
    section = re.search(r"^Args:\n(.*?)(\n\n|\Z)", inspect.getdoc(function), re.S | re.M)[1]
    return set(re.findall(r"^    \**(\w+):", section, re.M))


@pytest.mark.parametrize(
    ("line", "function"),
    [
        ("run r -o a", hd.run),
        ("check r", hd.check),
        ("export r -o a", hd.Result.export),
        ("plot r -o a", hd.Result.plot),
    ],
)
def test_every_flag_of_a_command_is_an_argument(line, function):
    in_other_forms = {"command", "run_file", "result", "results", "output", "overrides", "independent"}
    assert set(vars(make_parser().parse_args(line.split()))) - in_other_forms <= set(parameters(function))


def test_the_examples_in_the_docstrings_hold():
    failed, attempted = doctest.testmod(model)
    assert attempted and not failed


@pytest.mark.parametrize(
    ("call", "said"),
    [
        (lambda: hd.Aggregate([[1]], dipole=[0, 0, 1]), 'dipole: unknown argument; did you mean "dipoles"'),
        (lambda: hd.Bath("drude", reorganisation=1), 'reorganisation: unknown argument; did you mean "reorganization"'),
        (lambda: hd.Bath(**MODE, nu=1), "bath.nu: unknown key"),
        (lambda: hd.run("run.toml", outptu="a.h5"), 'outptu: unknown argument; did you mean "output"'),
        (lambda: hd.run(5), "path: expected the name of a file, got int"),
        (lambda: hd.run("run.toml", changes=["a=1"]), "changes: expected a dictionary"),
        (lambda: hd.check("run.toml", sigma=5), "sigma: a run file brings its own keys"),
        (lambda: hd.check(dimer()), "bath: this argument is required"),
        (lambda: hd.check(dimer(), hd.Bath(**MODE), sigam=1), 'sigam: unknown argument; did you mean "sigma"'),
        (lambda: hd.check(dimer(), hd.Bath(**MODE), pilot=-1), "pilot: must be greater than or equal to 0"),
        (lambda: hd.absorption(dimer(), hd.Bath(**MODE), equation="exact"), "propagation.equation: must be 'dyadic'"),
        (lambda: hd.absorption(dimer(), hd.Bath(**MODE), output=True), "output: expected the name of a file"),
        (lambda: hd.absorption(dimer(), hd.Bath(**MODE), walltime="1:00"), "walltime: must be a valid number"),
        (lambda: hd.absorption(dimer(), hd.Bath(**MODE), overwrite="no"), "overwrite: must be a valid boolean"),
        (lambda: hd.absorption(dimer(), hd.Bath(**MODE), comm=4), "comm: expected a communicator"),
        (lambda: hd.absorption(dimer(), hd.Bath(**MODE), reuse="a.h5"), "reuse: expected an earlier Result"),
        (lambda: hd.populations(dimer(), hd.Bath(**MODE)), "duration: this argument is required"),
        (lambda: hd.populations(dimer(), hd.Bath(**MODE), duration=9, waiting=9), "waiting: unknown argument"),
        (lambda: hd.check(dimer(), hd.Bath(**MODE), signal="emission"), "signal.type: must be 'absorption'"),
        (lambda: hd.check(dimer(), hd.Bath(**MODE), reuse=1), "reuse: check does not take it"),
        (lambda: hd.merge("a.h5"), "results: expected a list"),
        (lambda: dimer().with_energies([1, 2, 3]), "energies: expected one for each of 2 sites"),
    ],
)
def test_a_wrong_argument_is_explained(call, said):
    with pytest.raises(hd.InputError, match=re.escape(said)):
        call()


def dimer():
    return hd.Aggregate(**document()["aggregate"])


@pytest.mark.parametrize("function", [hd.fluorescence, hd.populations])
def test_the_noise_free_equation_is_refused_with_its_reason(function):
    bath = hd.Bath("ishizaki", reorganization=35, gamma=50, nu=10, temperature=295)
    with pytest.raises(hd.InputError, match="quadratic"):
        function(hd.Aggregate([[12000]], dipoles=[0, 0, 1]), bath, duration=100.0, equation="noise-free")
