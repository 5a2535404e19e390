"""When a run has done enough.

The error is tested only at fixed counts, so that where a run stops depends on neither the ranks nor the clock.
"""

import math

import numpy as np

from hpcdadhops.ensemble.inputs import CORRELATION, FRAMES, Inputs
from hpcdadhops.ensemble.record import Record
from hpcdadhops.ensemble.sampling import BLOCKS
from hpcdadhops.model.settings import Sampling
from hpcdadhops.model.signal import THERMAL

# Assumed values. The fewest draws from which an error is believed, where:
FEWEST_TO_TELL = 2 * BLOCKS  # rare starts or rare noise may matter
FEWEST_THERMAL = 128  # each is a whole spectrum, but a rare deep site may emit it all, so 40 can mislead
FEWEST_OF_A_WHOLE = 64  # each is a whole spectrum, and a smooth function of the disorder
FEWEST_OF_A_LARGE_WHOLE = 32  # each is also a mean over many sites
FEWEST_OF_SEVERAL_DRAWS = 16  # samples
SELF_AVERAGING_SITES = 1000
GROWTH = 1.1


def sample_limit(record: Record, sampling: Sampling) -> int:
    """How many samples of its own seed the run may reach."""
    of_others = record.trajectories - record.streams[sampling.seed]
    return min(sampling.trajectories - of_others, record.all_starts or sampling.trajectories)


def fewest_to_tell(record: Record) -> int:
    """The samples from which the error is believed."""
    return fewest_samples(fewest_draws(record.inputs), record.inputs["scheme.draws"])


def fewest_samples(fewest_draws: int, draws: int) -> int:
    return max(FEWEST_OF_SEVERAL_DRAWS, math.ceil(fewest_draws / draws))


def fewest_draws(inputs: Inputs) -> int:
    """Few only with an accuracy, so that a run which states its settings ends where it always did."""
    if not inputs.get("propagation.accuracy") or inputs["propagation.equation"] == "dyadic":
        return FEWEST_TO_TELL
    if inputs[FRAMES] > 1:  # of which a rare one may be quite unlike the rest
        return FEWEST_TO_TELL
    if inputs["propagation.equation"] == "density":
        return FEWEST_OF_A_WHOLE
    if inputs.get("signal.excitation") == THERMAL:
        return FEWEST_THERMAL
    if inputs["sampling.cluster_size"] != "all":
        return FEWEST_TO_TELL
    if np.count_nonzero(inputs["aggregate.dipoles"].any(axis=1)) >= SELF_AVERAGING_SITES and not inputs[CORRELATION]:
        return FEWEST_OF_A_LARGE_WHOLE
    return FEWEST_OF_A_WHOLE if inputs["scheme.averages_common_shift"] else FEWEST_TO_TELL


def next_milestone(record: Record, count: int) -> int:
    milestone = fewest_to_tell(record)
    while milestone <= count:
        milestone = math.ceil(milestone * GROWTH)
    return milestone


def next_decision(record: Record, sampling: Sampling) -> int:
    """The number of samples of its own seed at which the run may next end."""
    limit = sample_limit(record, sampling)
    return min(limit, next_milestone(record, record.streams[sampling.seed])) if sampling.target_error else limit


def finish_reason(record: Record, sampling: Sampling) -> str | None:
    count = record.streams[sampling.seed]
    if 0 < record.all_starts == count:
        return "all_starts"
    at_limit = count >= sample_limit(record, sampling)
    may_tell = record.trajectories >= fewest_to_tell(record) and (
        at_limit or record.is_finished or next_milestone(record, count - 1) == count
    )
    if sampling.target_error and may_tell and record.statistical_error <= sampling.target_error:
        return "target_error"
    return "trajectories" if at_limit else None


def expected_total(record: Record, sampling: Sampling) -> int:
    """The number of trajectories at which the run will probably end."""
    most = max(record.trajectories, min(sampling.trajectories, record.all_starts or sampling.trajectories))
    if not sampling.target_error or record.trajectories < FEWEST_OF_SEVERAL_DRAWS:
        return most
    needed = record.trajectories * (record.statistical_error / sampling.target_error) ** 2
    return min(most, next_milestone(record, max(record.trajectories, int(min(needed, most)))))
