"""A calculation together with its file. The command `run` and the Python functions are this, in two guises."""

import contextlib
import logging
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import NamedTuple, Self

from hpcdadhops.display.progress import Progress
from hpcdadhops.ensemble.caveats import accuracy_caveat, range_caveat, warn_of_hidden_errors
from hpcdadhops.ensemble.record import Record
from hpcdadhops.io.results.hdf5 import read_record, write_record
from hpcdadhops.io.results.storage import claimed
from hpcdadhops.io.run_file.reader import Overrides, describe_source, load_request
from hpcdadhops.io.text import read_text
from hpcdadhops.model.errors import InputError, concerning
from hpcdadhops.parallel.scheduler import Hooks
from hpcdadhops.parallel.world import World
from hpcdadhops.planning.request import Request
from hpcdadhops.running.calculation import Calculation
from hpcdadhops.running.reuse import Repetition, Template

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Output:
    """The file that holds the checkpoints, and in the end the result."""

    path: Path
    overwrite: bool
    checkpoint_seconds: float

    def stored(self) -> Record | None:
        with self.left_as_it_is():
            return read_record(self.path) if self.path.exists() and not self.overwrite else None

    def write(self, record: Record) -> None:
        write_record(self.path, record)

    @contextlib.contextmanager
    def left_as_it_is(self) -> Iterator[None]:
        try:
            yield
        except InputError as error:
            raise InputError(f"{error}. It was left as it is; choose another output, or pass --overwrite") from None


class Outcome(NamedTuple):
    record: Record
    finished_before: Record | None  # what the output held, if that left nothing to propagate


@dataclass(frozen=True)
class Job:
    request: Request
    provenance: dict[str, str] = field(default_factory=dict)
    run_file: Path | None = None
    source: str = ""  # the name that errors give the run file
    template: Template | None = None

    @classmethod
    def of_run_file(cls, path: Path, overrides: Overrides, command: str) -> Self:
        request = load_request(path, overrides)
        provenance = {"run_file": read_text(path), "command": ascii(command)[1:-1]}
        return cls(request, provenance, path, describe_source(path, overrides))

    def naming_its_source(self) -> contextlib.AbstractContextManager[None]:
        return concerning(self.source) if self.source else contextlib.nullcontext()

    def calculation(self, world: World, hooks: Hooks, stored: Record | None = None) -> Calculation:
        with self.naming_its_source():
            arguments = self.request, world, hooks, stored
            calculation = Repetition(self.template, *arguments) if self.template else Calculation(*arguments)
        calculation.provenance |= self.provenance
        return calculation

    def carry_out(
        self,
        world: World,
        output: Output | None,
        progress: Progress,
        stop_reason: Callable[[], str | None],
        announce: Callable[[Calculation, Record | None], None] = lambda calculation, stored: None,
    ) -> Outcome:
        """Begin or resume. `announce` is called with what is stored, once it is sure that there is work to do."""
        hooks = Hooks(stop_reason, progress.update, note=progress.note)
        if output:
            if self.run_file and output.path.resolve() == self.run_file.resolve():
                raise InputError(f"{output.path}: the output is the run file itself")
            hooks = replace(hooks, checkpoint=output.write, checkpoint_seconds=output.checkpoint_seconds)
        with claimed(output.path) if output else contextlib.nullcontext(), progress:
            stored = output.stored() if output else None
            calculation = self.calculation(world, hooks, stored)
            if output:
                with output.left_as_it_is(), concerning(output.path):
                    calculation.require_stored_to_match()
            has_nothing_to_do = calculation.is_finished()
            if not has_nothing_to_do:
                announce(calculation, stored)
            with self.naming_its_source():
                record = calculation.run()
        is_as_stored = stored and has_nothing_to_do and record.trajectories == stored.trajectories
        return Outcome(record, stored if is_as_stored else None)


def warn_of_shortcomings(record: Record) -> None:
    """Of a run that has just ended."""
    if not record.is_finished:
        if record.accuracy and (caveat := accuracy_caveat(record)):
            log.warning(caveat)
        return
    warn_of_hidden_errors(record)
    target = record.inputs.get("sampling.target_error")
    if target and record.stop_reason == "trajectories" and not record.accuracy:
        log.warning(f"target_error = {target:g} is not shown to be met; raise sampling.trajectories and run again")
    if caveat := range_caveat(record):
        log.warning(caveat)
