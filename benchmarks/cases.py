"""Run files with exact answers.

A folder of cases holds NAME.toml and NAME.csv: a run file, and its exact C(t) as rows of time, real and imaginary
part under a comment "# energy_offset = ...".
"""

import argparse
import re
from pathlib import Path
from typing import NamedTuple

import numpy as np

from hpcdadhops.ensemble.spectrum import spectral_distance, transform
from hpcdadhops.io.run_file.reader import load_document


class Case(NamedTuple):
    run_file: Path

    @property
    def name(self):
        return self.run_file.stem

    @property
    def document(self):
        return load_document(self.run_file)

    def true_error(self, record):
        """The spectral distance from the exact answer: systematic and statistical error together."""
        return spectral_distance(record.estimate.spectrum, self.exact_spectrum(record.grid))

    def exact_spectrum(self, grid):
        table = self.run_file.with_suffix(".csv")
        time, real, imaginary = np.loadtxt(table, delimiter=",", unpack=True)
        offset = float(re.search(r"# energy_offset = (\S+)", table.read_text())[1])
        return transform(real + 1j * imaginary, time, offset, grid)


def case_parser(description):
    parser = argparse.ArgumentParser(description=description, epilog=__doc__.split("\n\n")[1])
    parser.add_argument("folder", type=Path)
    parser.add_argument("names", nargs="*", help="of the cases to take (default: all)")
    parser.add_argument("--ranks", type=int, default=2)
    return parser


def chosen_cases(arguments):
    named = [arguments.folder / f"{name}.toml" for name in arguments.names]
    return [Case(path) for path in named or sorted(arguments.folder.glob("*.toml"))]
