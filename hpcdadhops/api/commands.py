"""The commands `run`, `check` and `merge` as functions."""

import os
from collections.abc import Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any, Literal

from hpcdadhops.api.displays import make_progress
from hpcdadhops.api.model import Aggregate, Bath
from hpcdadhops.api.result import Result
from hpcdadhops.api.running import Threads, job_of_model, result_of
from hpcdadhops.api.signatures import FileName, as_path, public
from hpcdadhops.display.density_figure import save_densities
from hpcdadhops.ensemble.caveats import warn_if_unfinished, warn_of_hidden_errors
from hpcdadhops.ensemble.record import merged_once_each
from hpcdadhops.model.errors import InputError
from hpcdadhops.model.validation import NonNegative, Table
from hpcdadhops.parallel.scheduler import Hooks
from hpcdadhops.parallel.session import Session, on_all_ranks
from hpcdadhops.running.forecast import Forecast, make_forecast
from hpcdadhops.running.job import Job

if TYPE_CHECKING:
    from mpi4py.MPI import Comm


class Pilot(Table):
    pilot: NonNegative


@public
def run(
    path: FileName,
    *,
    changes: Mapping[str, Any] | None = None,
    output: FileName | None = None,
    overwrite: bool = False,
    walltime: float | None = None,
    checkpoint_every: float = 60.0,
    progress: bool | None = None,
    threads: int | None = None,
    comm: "Comm | None" = None,
) -> Result:
    """Compute what a run file asks for, as the command `hpcdadhops run` does.

    The function and the command can resume each other's files.

    Args:
        path: The run file. The paths inside it are relative to its folder.
        changes: Keys to change, as `--set` changes them. An example is `{"bath.temperature": 77}`.
        output: A result file to write checkpoints to, and to resume from if it exists.
        overwrite: Whether to start afresh, whatever `output` holds.
        walltime: A time in seconds, within which the call returns what it has.
        checkpoint_every: The seconds between checkpoints.
        progress: Whether to show progress. By default a notebook does, and a script does not.
        threads: The number of cores that each process uses. The default is all that it may, or its share of them.
        comm: An mpi4py communicator. All its ranks must call, and all get the result.

    Returns:
        The result of the signal that the file names.

    Raises:
        InputError: Before any work, if the run file cannot be used or `output` holds another calculation.
        PropagationError: If a trajectory diverges or outgrows `max_basis`.
    """
    return result_of(lambda: _job_of_run_file(path, changes), locals())


@public
def check(
    model: Aggregate | FileName,
    bath: Bath | Sequence[Bath] | None = None,
    *,
    signal: Literal["absorption", "fluorescence", "populations", "pump-probe", "2d"] | None = None,
    changes: Mapping[str, Any] | None = None,
    pilot: float = 15.0,
    sites: bool = False,
    density: FileName | None = None,
    progress: bool | None = None,
    threads: int | None = None,
    comm: "Comm | None" = None,
    **keys: Any,
) -> Forecast:
    """Show a model as it was understood, and estimate its time, memory and error, as `hpcdadhops check` does.

    It chooses the numerical settings as the calculation would, and then runs a pilot of its first trajectories.

    Args:
        model: An aggregate, or the name of a run file.
        bath: With an aggregate, its bath or a list of baths.
        signal: With an aggregate, the type of signal whose call is checked. The default is `"absorption"`.
        changes: With a run file, the keys to change, as for `run`.
        pilot: The seconds that the pilot may take. With 0 the model is only described, and no bath is fitted.
        sites: Whether the report lists every site with its label, energy and dipole.
        density: A figure to draw the spectral density of each bath in.
        progress: Whether to show progress. By default a notebook does, and a script does not.
        threads: The number of cores that each process uses. The default is all that it may, or its share of them.
        comm: An mpi4py communicator. All its ranks must call, and all get the forecast.
        **keys: With an aggregate, the physical and numerical arguments of that function.

    Raises:
        InputError: If the calculation would refuse its input.
    """

    def make_job() -> Job:
        if not isinstance(model, Aggregate):
            if extra := [name for name, value in {"bath": bath, "signal": signal, **keys}.items() if value is not None]:
                raise InputError(f"{extra[0]}: a run file brings its own keys; changes= alters them")
            return _job_of_run_file(model, changes)
        if changes is not None:
            raise InputError("changes: it alters a run file; with an aggregate, give the keys by name")
        if "reuse" in keys:
            raise InputError("reuse: check does not take it, since the earlier result already shows the cost")
        if bath is None:
            raise InputError("bath: this argument is required beside an aggregate")
        return job_of_model(signal or "absorption", model, bath, keys)

    def estimate(session: Session) -> Forecast:
        seconds, job = Pilot.parse({"pilot": pilot}).pilot, make_job()
        if density is not None:
            save_densities(job.request.baths, as_path("density", density))
        session.world.use_threads(Threads.parse({"threads": threads}).threads)
        with make_progress(progress) as display:

            def stop_reason() -> str | None:
                display.tick()
                return session.stop_reason()

            return make_forecast(job, session.world, Hooks(stop_reason, note=display.note), seconds, sites)

    return on_all_ranks(comm, estimate)


@public
def merge(results: Iterable[Result | FileName]) -> Result:
    """Join results of one calculation that differ only in their `seed`, as `hpcdadhops merge` does.

    Args:
        results: The results, or their files.

    Returns:
        A result with the trajectories of all. `save` writes it to a file.

    Raises:
        InputError: If they are different calculations, or share a seed.
    """
    given = [] if isinstance(results, str | os.PathLike) or not isinstance(results, Iterable) else list(results)
    if not given:
        raise InputError("results: expected a list of results, or of their files")
    parts = [
        (f"result {number}", part._record) if isinstance(part, Result) else (str(part), Result.load(part)._record)
        for number, part in enumerate(given, 1)
    ]
    for name, part in parts:
        warn_if_unfinished(part, name)
    record = merged_once_each(parts)
    warn_of_hidden_errors(record)
    return Result(record)


def _job_of_run_file(path: FileName, changes: Mapping[str, Any] | None) -> Job:
    if not isinstance(changes, Mapping | None):
        raise InputError(f'changes: expected a dictionary such as {{"bath.temperature": 77}}, got {changes!r}')
    command = f"run({str(path)!r}{f', changes={dict(changes)}' if changes else ''}) in Python"
    return Job.of_run_file(as_path("path", path), changes or {}, command)
