"""The error budget and the choices behind it, as text that a paper can quote."""

import math

from hpcdadhops.display.progress import clock, counted, percent
from hpcdadhops.display.trapping import trapping_rows
from hpcdadhops.ensemble.budget import SOURCES, Budget
from hpcdadhops.ensemble.caveats import STATES, is_met
from hpcdadhops.ensemble.inputs import ANGLES, FRAMES, PUMP, REUSED, SETTLES, WAITING, WAITING_TIMES, Inputs
from hpcdadhops.ensemble.populations import Series
from hpcdadhops.ensemble.record import Record
from hpcdadhops.model.elements import Elements
from hpcdadhops.model.signal import LINEAR, PULSE, SITES, THERMAL, name_in_words
from hpcdadhops.signals.catalogue import ABSORPTION, FLUORESCENCE, POPULATIONS, PUMP_PROBE

Row = tuple[str, str, str]  # a source of error, its size, and the setting that it comes from
LISTED_TIMES = 8
FULLEST = 3  # rows of populations that `info` names
ZERO, _OF_YARDSTICK = "zero within its error", "of a pronounced one"


def describe_basis(inputs: Inputs, elements: Elements | None) -> str:
    depth, aux, state = (inputs[f"propagation.{key}"] for key in ("depth", "aux_tolerance", "state_tolerance"))
    if tolerance := inputs["propagation.basis_tolerance"]:
        if elements is None:
            return f"selected at {tolerance:g}"
        short = "" if elements.short is None else f"; {elements.short.sum():,} of them for most draws"
        patch = "" if elements.patch is None else f", for a patch of {counted(len(elements.patch), 'site')}"
        return f"{elements} selected at {tolerance:g}, up to depth {elements.depth}{patch}{short}"
    return f"adaptive at {aux:g} and {state:g}, depth {depth}" if aux or state else f"full, depth {depth}"


def describe_bound(error: float) -> str:
    return f"at most about {error:.2%}" if math.isfinite(error) else percent(error)


def describe_mean_basis(record: Record) -> str:
    if record.elements is not None:
        return describe_basis(record.inputs, record.elements)
    return f"{record.statistics.mean_auxiliaries:.0f} auxiliaries, {record.statistics.mean_sites:.1f} sites"


def statistical_errors(record: Record) -> str:
    """Of the signal, and then of each dichroism."""
    if not record.spectra:
        return f"largest statistical error {percent(record.statistical_error)}"
    text = f"statistical error {percent(record.estimate.spectral_error)}"
    others = [
        f"{name_in_words(name)} {ZERO if estimate.vanishes else percent(estimate.spectral_error)}"
        for name, estimate in record.estimates.items()
        if estimate is not record.estimate
    ]
    return f"{text} ({', '.join(others)})" if others else text


def describe_dichroism(record: Record, name: str) -> str:
    estimate = record.estimates[name]
    axis = f"about {record.inputs[f'signal.{LINEAR}'].round(4).tolist()}, " if name == LINEAR else ""
    error = f"statistical error {percent(estimate.spectral_error)}"
    return axis + (f"{ZERO}; {error} {_OF_YARDSTICK}" if estimate.vanishes else error)


def describe_waiting(inputs: Inputs, budget: Budget) -> str:
    if inputs.get(WAITING) == math.inf:
        return "none: the aggregate is taken to be in equilibrium"
    if WAITING not in inputs or (inputs[SETTLES] and not budget.is_final):
        return "not chosen yet"
    time = f"{inputs[WAITING]:g} fs"
    if not inputs[SETTLES]:
        return f"{time}, as given"
    if budget.unsettled:
        return f"{time}, the longest that the program waits; emission had NOT settled"
    return f"{time}, by when emission had settled"


def describe_excitation(inputs: Inputs) -> str:
    excitation = inputs.get("signal.excitation", PULSE)
    return {SITES: "single sites", PULSE: "a pulse", THERMAL: "the thermal state"}.get(excitation, f"site {excitation}")


def pulse_rows(inputs: Inputs) -> list[tuple[str, str]]:
    waiting, angles, pump = inputs[WAITING_TIMES], inputs[ANGLES], inputs[PUMP]
    times = ", ".join(f"{time:g}" for time in waiting)
    if len(waiting) > LISTED_TIMES:
        times = f"{len(waiting)} from {waiting.min():g} to {waiting.max():g}"
    polarizations = ", ".join(f"{angle:.4g}" for angle in angles)
    rows = [("waiting times", f"{times} fs"), ("polarisations", f"{polarizations} degrees, in an isotropic sample")]
    if inputs["signal.type"] == PUMP_PROBE:
        rows.append(
            ("pump", pump if isinstance(pump, str) else f"at {pump[0]:g} cm-1, with a fwhm of {pump[1]:g} cm-1")
        )
    return rows


def whole_report(record: Record) -> str:
    """What `info` prints."""
    text = "\n".join(f"{name:28} {value}" for name, value in info_rows(record).items())
    return f"{text}\n\n{as_table(budget_rows(record))}" if record.accuracy else text


def info_rows(record: Record) -> dict[str, object]:
    inputs, statistics = record.inputs, record.statistics
    rows = {
        "state": STATES[record.stop_reason],
        "trajectories": f"{record.trajectories} (seed {', '.join(map(str, record.streams))})",
        **signal_rows(record),
        "sites": len(inputs["aggregate.energies"]),
        "bath terms": inputs["bath.g"].shape[1],
    }
    if inputs[FRAMES]:
        rows["snapshots"] = counted(inputs[FRAMES], "frame")
    if inputs["bath.fit_error"].any() and record.signal == ABSORPTION:
        rows["bath fit"] = f"the monomer's line is {inputs['bath.fit_error'].max():.2%} from exact"
    if "basis" in record.budget.errors:
        rows["basis error"] = describe_bound(record.budget.errors["basis"])
    rows |= {
        key: value
        for key, value in inputs.items()
        if key.startswith(("disorder.averaging", "field.", "propagation.", "sampling.", "scheme."))
        and (record.signal == ABSORPTION or not key.startswith(("sampling.cluster", "sampling.contributions")))
    }
    rows |= {
        "mean basis": describe_mean_basis(record),
        "largest basis": f"{statistics.peak_elements:.0f} elements",
        "time": f"{clock(statistics.wall_seconds)}, {statistics.seconds_per_trajectory:.3g} core-seconds a trajectory",
    }
    if REUSED in inputs:
        rows["settings"] = "reused from an earlier result"
    return rows | {key: value for key, value in record.provenance.items() if key != "run_file"}


def signal_rows(record: Record) -> dict[str, str]:
    """What a result holds, for `info`."""
    rows, grid = {"signal": record.signal}, record.grid
    if record.response:
        rows |= dict(pulse_rows(record.inputs))
    elif record.signal != ABSORPTION:
        rows["excitation"] = describe_excitation(record.inputs)
    if record.signal == POPULATIONS:
        return rows | _population_rows(record)
    if record.signal == FLUORESCENCE:
        rows["waiting time"] = describe_waiting(record.inputs, record.budget)
    rows["statistical error"] = percent(record.estimate.spectral_error)
    rows |= {name_in_words(name): describe_dichroism(record, name) for name in record.spectra[1:]}
    rows["spectrum"] = f"{grid.low:g} to {grid.high:g} cm-1, {grid.points} points, window {grid.window}"
    if record.trajectories and not record.response:
        rows["highest peak"] = f"{grid.frequency[record.estimate.spectrum.argmax()]:.0f} cm-1"
    if record.trajectories and (found := record.thermal_populations):
        names = [f"site {site + 1}" for site in range(len(found.value))]
        rows["fullest sites"] = _fullest(names, Series(found.value[:, None], found.error[:, None]))
    return rows


def _population_rows(record: Record) -> dict[str, str]:
    found, end = record.populations, f"{record.time[-1]:g} fs"
    kept = {
        "every site": found.are_of_sites,
        counted(len(found.members), "group"): found.members,
        "the mean squared displacement": found.displacement_unit,
    }
    rows = {
        "statistical error": f"{percent(found.largest_error)}, the largest in any row at any time",
        "kept": f"{', '.join(name for name, is_kept in kept.items() if is_kept)}; {len(record.time)} times to {end}",
    }
    if not record.trajectories:
        return rows
    if found.sites:
        rows["fullest sites at the end"] = _fullest(
            [f"site {n + 1}" for n in range(len(found.sites.value))], found.sites
        )
    if found.members:
        rows["fullest groups at the end"] = _fullest(list(found.members), found.groups)
    if found.displacement:
        value, error = (values[-1] for values in found.displacement)
        rows["displacement at the end"] = f"{value:.4g} ± {error:.3g} {found.displacement_unit}"
    return rows | trapping_rows(record)


def _fullest(names: list[str], series: Series) -> str:
    value, error = series.value[:, -1], series.error[:, -1]
    return ", ".join(f"{names[row]} {value[row]:.3f} ± {error[row]:.3f}" for row in (-value).argsort()[:FULLEST])


def systematic_rows(budget: Budget, inputs: Inputs, elements: Elements | None, window: str) -> list[Row]:
    is_fitted = inputs["bath.fit_error"].any()
    terms = counted(inputs["bath.g"].shape[1], "exponential") + ", as given" * (not is_fitted)
    choices = {
        "fit": terms + ", the disorder among them" * (inputs["disorder.averaging"] == "bath"),
        "duration": f"{inputs['propagation.duration']:g} fs, window {window}",
        "basis": describe_basis(inputs, elements),
        "step": f"{inputs['propagation.step']:.4g} fs",
        "waiting": describe_waiting(inputs, budget),
    }
    errors = dict(budget.errors)
    if inputs["signal.type"] == POPULATIONS:
        errors.pop("duration", None)  # nothing is cut off
    if inputs.get(SETTLES):
        errors.setdefault("waiting", math.nan)
    return [(name, percent(errors[key]), choices[key]) for key, name in SOURCES.items() if key in errors]


def budget_rows(record: Record) -> list[Row]:
    """Of a run with an accuracy."""
    assert record.accuracy
    inputs, size = record.inputs, record.inputs["sampling.cluster_size"]
    samples = "each start once" if record.holds_every_start else f"{record.trajectories:,} samples"
    if record.holds_every_start and inputs["propagation.equation"] == "density":
        samples = "each frame once" if record.trajectories > 1 else "nothing to draw"
    if (draws := inputs["scheme.draws"]) > 1:
        samples += f" of {draws} draws"
    origin = "the whole aggregate" if size == "all" else f"clusters of {size}"
    if record.signal != ABSORPTION:
        origin = describe_excitation(inputs)
    verdict = f"the accuracy of {100 * record.accuracy:g}% is {'met' if is_met(record) else 'NOT shown to be met'}"
    return [
        *systematic_rows(record.budget, inputs, record.elements, record.grid.window),
        (
            "statistics",
            percent(record.statistical_error),
            f"{inputs['propagation.equation']}, {samples}, from {origin}",
        ),
        ("total", percent(record.total_error), verdict),
        *(_row_of_spectrum(record, name) for name in record.spectra if len(record.spectra) > 1),
    ]


def _row_of_spectrum(record: Record, name: str) -> Row:
    """Its own total. The systematic errors are those of the spectrum in which each is largest."""
    estimate = record.estimates[name]
    remark = (
        f"{_OF_YARDSTICK}: it is {ZERO}"
        if estimate.vanishes
        else f"with statistics of {percent(estimate.spectral_error)}"
    )
    return f"  {name_in_words(name)}", percent(record.budget.total(estimate.spectral_error)), remark


def as_table(rows: list[Row]) -> str:
    rows = [("source", "error", "choice"), *rows]
    width = max(17, *(len(source) for source, _, _ in rows))
    return "\n".join(f"{source:{width}}{size:>9}  {choice}" for source, size, choice in rows)
