"""From the arguments of a Python call to a job, and from the job to a result."""

import logging
import math
import time
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any

from pydantic import Field

from hpcdadhops.api.displays import make_progress
from hpcdadhops.api.model import Aggregate, Bath
from hpcdadhops.api.result import Result
from hpcdadhops.api.signatures import as_path, refuse_unknown, stated
from hpcdadhops.io.run_file.reader import SECTION_OF, Document, build_request
from hpcdadhops.model.errors import InputError
from hpcdadhops.model.validation import Count, Positive, Table
from hpcdadhops.parallel.allowance import MOST_THREADS
from hpcdadhops.parallel.session import Session, on_all_ranks
from hpcdadhops.parallel.stopping import working_seconds
from hpcdadhops.running.job import Job, Output, warn_of_shortcomings
from hpcdadhops.running.reuse import Template

log = logging.getLogger(__name__)

# Of every function that runs.
OPTIONS = ("output", "overwrite", "walltime", "checkpoint_every", "progress", "threads", "comm")


class Storing(Table):
    overwrite: bool
    walltime: Positive | None
    checkpoint_every: Positive


class Threads(Table):
    threads: Annotated[Count, Field(le=MOST_THREADS)] | None


def job_of_model(signal: str, aggregate: Aggregate, bath: Bath | Sequence[Bath], keys: Mapping[str, Any]) -> Job:
    """`keys` are those of a run file, and perhaps `reuse`."""
    baths, keys = list(bath) if isinstance(bath, Sequence) else [bath], stated(keys)
    if not isinstance(aggregate, Aggregate):
        raise InputError(f"aggregate: expected an Aggregate, got {type(aggregate).__name__}")
    if not all(isinstance(entry, Bath) for entry in baths):
        raise InputError(f"bath: expected a Bath or a list of them, got {bath!r}")
    earlier = keys.pop("reuse", None)
    document: Document = {section: {} for section in SECTION_OF.values()} | {"signal": {"type": signal}}
    for key, value in keys.items():
        if key not in SECTION_OF:
            refuse_unknown(key, SECTION_OF)
        document[SECTION_OF[key]][key] = value
    document |= {"aggregate": aggregate._pigments, "bath": [entry._keys for entry in baths]}
    request, provenance = build_request(document, Path()), {"command": f"{signal}() in Python"}
    if earlier is None:
        return Job(request, provenance)
    # A request has a default accuracy, but one that reuses has only the accuracy that it is given.
    given = {key: value for key, value in request.given.items() if key in keys}
    return Job(replace(request, given=given), provenance, template=_template_of(earlier))


def _template_of(earlier: Result) -> Template:
    if not isinstance(earlier, Result):
        raise InputError(f"reuse: expected an earlier Result, got {type(earlier).__name__}; Result.load reads a file")
    earlier._template = earlier._template or Template(earlier._record)
    return earlier._template


def result_of(make_job: Callable[[], Job], options: Mapping[str, Any]) -> Result:
    """Only rank 0 makes the job. `options` holds the OPTIONS."""
    started = time.monotonic()

    def calculate(session: Session) -> Result:
        storing, output = Storing.parse({name: options[name] for name in Storing.model_fields}), None
        session.world.use_threads(Threads.parse({"threads": options["threads"]}).threads)
        if options["output"] is not None:
            path = as_path("output", options["output"])
            output = Output(path, storing.overwrite, storing.checkpoint_every)
        deadline = started + working_seconds(storing.walltime) if storing.walltime else math.inf
        job, wanted = make_job(), options["progress"]
        progress = make_progress(bool(wanted) if wanted is not None or job.template else None)

        def stop_reason() -> str | None:
            progress.tick()
            return session.stop_reason() or ("walltime" if time.monotonic() >= deadline else None)

        record = job.carry_out(session.world, output, progress, stop_reason).record
        if not record.is_finished:
            cause = "a signal" if record.stop_reason == "signal" else "the walltime"
            state = f"after {record.trajectories:,} trajectories" if record.budget.is_final else "while it was prepared"
            advice = f"the same call resumes from {output.path}" if output else "with output= it could be resumed"
            log.warning(f"{cause} stopped the calculation {state}; {advice}")
        if record.accuracy or not job.template:  # or a fit would repeat what was said of the earlier result
            warn_of_shortcomings(record)
        result = Result(record)
        result._template = job.template
        return result

    return on_all_ranks(options["comm"], calculate, has_checkpoint=options["output"] is not None)
