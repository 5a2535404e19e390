"""Whether runs with an accuracy are within it, on seeded random models that mix the features of `mixed_models`.

The seeds go through absorption, populations and fluorescence in turn.
"""

from benchmarks.honesty_runs import benchmark, parser_of
from benchmarks.mixed_models import exact_answer_of, mixed_model

if __name__ == "__main__":
    benchmark("mixed-honesty", parser_of(__doc__).parse_args(), mixed_model, exact_answer_of)
