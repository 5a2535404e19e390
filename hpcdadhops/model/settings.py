"""The numerical settings of a run. The run file and the Python function share them."""

import math
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, PlainValidator, field_validator, model_validator

from hpcdadhops.model.validation import Count, NonNegative, Positive, Real, Table, Whole, plain, suggestion, whole

MAX_STEPS = 100_000
MAX_DEPTH = 100
DEFAULT_ACCURACY = 0.02
DEFAULT_SEED = 1
TIGHTEST_ACCURACY = 1e-4


def steps_to_fill(duration: float, longest_step: float) -> int:
    """A step that divides the duration but for rounding gets no further one."""
    return math.ceil(duration / longest_step * (1 - 1e-9))


class Propagation(Table):
    accuracy: Annotated[Real, Field(ge=TIGHTEST_ACCURACY, lt=1)] | None = None
    equation: Literal["dyadic", "noise-free", "density"] = "dyadic"
    duration: Positive
    step: Positive
    depth: Annotated[Whole, Field(ge=0, le=MAX_DEPTH)]
    aux_tolerance: NonNegative = 0.0
    state_tolerance: NonNegative = 0.0
    basis_tolerance: NonNegative = 0.0
    precision: Literal["single", "double"] = "single"
    max_basis: Count = 20_000_000

    @model_validator(mode="before")
    @classmethod
    def _needs_no_depth_with_a_selected_basis(cls, given: Any) -> Any:
        return {"depth": MAX_DEPTH} | given if isinstance(given, dict) and given.get("basis_tolerance") else given

    @field_validator("aux_tolerance", "state_tolerance", "basis_tolerance")
    @classmethod
    def _meaningful(cls, tolerance: float) -> float:
        if tolerance and not 1e-10 <= tolerance < 1:
            raise ValueError(f"must be 0, which keeps everything, or from 1e-10 to below 1; got {tolerance:g}")
        return tolerance

    @model_validator(mode="after")
    def _fits_duration(self) -> Self:
        if not 2 <= self.duration / self.step <= MAX_STEPS:
            raise ValueError(f"duration / step must be from 2 to {MAX_STEPS:,}, got {self.duration / self.step:.6g}")
        return self

    @model_validator(mode="after")
    def _has_one_basis(self) -> Self:
        if self.basis_tolerance and self.adaptive:
            raise ValueError(
                "basis_tolerance asks for a selected basis, and aux_tolerance or state_tolerance for an adaptive one; "
                "set one kind to 0"
            )
        return self

    @property
    def steps(self) -> int:
        return steps_to_fill(self.duration, self.step)

    @property
    def adaptive(self) -> bool:
        return bool(self.aux_tolerance or self.state_tolerance)


def _cluster_size(value: Any) -> Any:
    value = whole(value)
    if value != "all" and not (type(value) is int and value >= 1):
        raise ValueError(f'expected a whole number from 1 or "all", got {value!r}')
    return value


def _clustering(value: Any) -> Any:
    value, rules = plain(value), ("contiguous", "coupling", "random")
    if isinstance(value, str):
        if value not in rules:
            raise ValueError(f'unknown rule "{value}"; {suggestion(value, rules)}')
        return value
    clusters = value if isinstance(value, list) and value else [None]
    if not all(isinstance(cluster, list) and {type(site) for site in cluster} == {int} for cluster in clusters):
        raise ValueError(f"expected {', '.join(rules)}, or lists of site numbers such as [[1, 2], [3]]")
    return value


class Sampling(Table):
    trajectories: Annotated[Count, Field(le=10**12)]
    target_error: Annotated[Positive, Field(lt=1)] | None = None
    cluster_size: Annotated[int | Literal["all"], PlainValidator(_cluster_size)] = 1
    clustering: Annotated[str | list[list[int]], PlainValidator(_clustering)] = "contiguous"
    seed: Annotated[Whole, Field(ge=0, lt=2**63)] = DEFAULT_SEED
    roulette: bool = True
    contributions: bool = False


Range = Annotated[list[Real], BeforeValidator(plain)]
Points = Annotated[Whole, Field(ge=2, le=100_000)]


class SpectrumSettings(Table):
    range: Range | None = None
    points: Points | None = None
    excitation_range: Range | None = None
    excitation_points: Points | None = None
    window: Literal["cosine", "none"] = "cosine"

    @field_validator("range", "excitation_range")
    @classmethod
    def _rises(cls, ends: list[float] | None) -> list[float] | None:
        if ends is not None and not (len(ends) == 2 and ends[0] < ends[1]):
            raise ValueError(f"expected [lowest, highest] in cm⁻¹, got {ends}")
        return ends
