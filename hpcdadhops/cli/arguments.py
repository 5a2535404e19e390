"""The grammar of the command line. It imports nothing heavy, so help is quick."""

import argparse
import math
from collections.abc import Callable
from importlib import metadata
from pathlib import Path
from typing import Any, NoReturn

from hpcdadhops.model.errors import InputError
from hpcdadhops.parallel.allowance import MOST_THREADS
from hpcdadhops.parallel.machine import clock_seconds

_UNITS = ["cm-1", "eV", "nm"]


class _Parser(argparse.ArgumentParser):
    def __init__(self, **options: Any) -> None:
        # An abbreviation that works today would break when a flag is added.
        super().__init__(allow_abbrev=False, **options)

    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message} (see {self.prog} --help)")


def _number(expected: str, is_valid: Callable[[float], bool]) -> Callable[[str], float]:
    def number(text: str) -> float:
        if not is_valid(float(text)):
            raise argparse.ArgumentTypeError(f'expected a number {expected}, got "{text}"')
        return float(text)

    return number


def _threads(text: str) -> int:
    if not (text.isdecimal() and 1 <= int(text) <= MOST_THREADS):
        raise argparse.ArgumentTypeError(f'expected a whole number from 1 to {MOST_THREADS}, got "{text}"')
    return int(text)


def _clock(text: str) -> float:
    try:
        return clock_seconds(text)
    except ValueError:
        raise argparse.ArgumentTypeError(f'expected HH:MM:SS or DAYS-HH:MM:SS, got "{text}"') from None


def make_parser() -> argparse.ArgumentParser:
    parser = _Parser(
        prog="hpcdadhops",
        description="Exact spectra and energy transfer of molecular aggregates. "
        "Start with: hpcdadhops example fmo > run.toml",
        epilog="Exit status: 0 finished, 2 bad input, 75 stopped early and can be resumed, any other a failure.",
    )
    parser.add_argument("--version", action="version", version=metadata.version("hpcdadhops"))
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")

    def command(name: str, purpose: str) -> argparse.ArgumentParser:
        return commands.add_parser(name, help=purpose, description=purpose)

    run = command("run", "compute a result, or resume one; start it with mpiexec or srun to use many machines")
    _add_run_file(run)
    _add_output(run, "RESULT.h5", "start afresh, whatever the output holds")
    run.add_argument("--walltime", type=_clock, metavar="HH:MM:SS", help="stop with a checkpoint within this time")
    run.add_argument(
        "--checkpoint-every",
        type=_number("above 0", lambda value: 0 < value < math.inf),
        default=60.0,
        metavar="SECONDS",
        help="default: 60",
    )
    run.add_argument("--progress", choices=["auto", "bar", "lines", "none"], default="auto")

    check = command("check", "show a model as it was understood, and estimate time, memory and error from a pilot")
    _add_run_file(check)
    check.add_argument(
        "--pilot",
        type=_number("from 0", lambda value: 0 <= value < math.inf),
        default=15.0,
        metavar="SECONDS",
        help="default: 15; 0 for none",
    )
    check.add_argument("--sites", action="store_true", help="list every site with its label, energy and dipole")
    check.add_argument("--density", type=Path, metavar="FIGURE.png", help="draw the spectral density of each bath")

    converge = command("converge", "write a run file that states cheap settings for an accuracy")
    _add_run_file(converge)
    converge.add_argument(
        "--accuracy",
        type=_number("between 0 and 1, such as 0.02", lambda value: 0 < value < 1),
        help="a spectral error; default: the run file's, or 0.02",
    )
    converge.add_argument("--walltime", type=_clock, default=1800.0, metavar="HH:MM:SS", help="default: 0:30:00")
    _add_output(converge, "CONVERGED.toml", "replace an existing file", required=False)

    _add_threads(command("compile", "compile every kernel for this processor now, so that no run has to wait"))

    example = command("example", "list the built-in run files, or print one")
    example.add_argument("name", nargs="?")

    command("info", "describe a result").add_argument("result", type=Path, metavar="RESULT.h5")

    export = command("export", "write the spectra or the populations of a result as CSV")
    export.add_argument("result", type=Path, metavar="RESULT.h5")
    _add_output(export, "SPECTRUM.csv", "replace a file that is not an earlier export")
    export.add_argument("--correlation", action="store_true", help="write C(t) in the rotating frame instead")
    export.add_argument("--nise", action="store_true", help="write a 2D spectrum in the layout of NISE instead")
    _add_view(export)

    plot = command("plot", "draw results with their error bands")
    plot.add_argument("results", type=Path, nargs="+", metavar="RESULT.h5")
    plot.add_argument("-o", "--output", type=Path, required=True, metavar="FIGURE.png", help="or .pdf, .svg, ...")
    plot.add_argument("--normalize", action="store_true", help="scale each spectrum to its peak")
    plot.add_argument("--contributions", action="store_true", help="draw the share of each cluster too")
    plot.add_argument("--sites", action="store_true", help="draw the populations of sites, although there are groups")
    plot.add_argument(
        "--measured", metavar="FILE", help="a table of position and absorbance, or { file = ..., columns = ... }"
    )
    plot.add_argument("--measured-cd", metavar="FILE", help="the same for circular dichroism")
    plot.add_argument("--measured-ld", metavar="FILE", help="the same for linear dichroism")
    plot.add_argument("--measured-emission", metavar="FILE", help="the same for fluorescence, as counts of photons")
    plot.add_argument(
        "--emission-per",
        choices=["wavelength", "energy"],
        help="the interval in which those photons were counted; default: that of the file's own axis",
    )
    plot.add_argument("--measured-unit", choices=_UNITS, help="default: told from where its peak is")
    plot.add_argument("--part", help="bleach, emission or induced; for 2d also rephasing or non_rephasing")
    plot.add_argument("--map", action="store_true", help="draw pump-probe against frequency and delay")
    plot.add_argument("--trace", type=float, metavar="POSITION", help="draw pump-probe against the delay, here")
    _add_view(plot)

    merge = command("merge", "join results of one calculation that have different seeds")
    merge.add_argument("results", type=Path, nargs="+", metavar="RESULT.h5")
    _add_output(merge, "ALL.h5", "replace an existing file")
    return parser


def _add_run_file(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("run_file", type=Path, metavar="RUN.toml")
    _add_overrides(parser, "section.key=VALUE", "change a key of the run file; VALUE is TOML or a bare word")
    parser.add_argument("--independent", action="store_true", help="ignore the launcher, as one task of a farm")
    _add_threads(parser)


def _add_threads(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--threads", type=_threads, metavar="N", help="the cores of each process; default: its share")


def _add_overrides(parser: argparse.ArgumentParser, form: str, purpose: str) -> None:
    parser.add_argument("--set", dest="overrides", action="append", default=[], metavar=form, help=purpose)


def _add_output(parser: argparse.ArgumentParser, form: str, overwriting: str, required: bool = True) -> None:
    parser.add_argument("-o", "--output", type=Path, required=required, metavar=form)
    parser.add_argument("--overwrite", action="store_true", help=overwriting)


def _add_view(parser: argparse.ArgumentParser) -> None:
    _add_overrides(
        parser, "section.key=VALUE", "change a key of [spectrum], or signal.groups, without propagating again"
    )
    parser.add_argument("--waiting", type=float, nargs="+", metavar="FS", help="of pump-probe or 2d; default: all")
    parser.add_argument("--unit", choices=_UNITS, default="cm-1", help="of the horizontal axis")
    parser.add_argument("--shift", type=float, default=0.0, metavar="CM-1", help="add this to our frequencies")
    parser.add_argument(
        "--omega-factor",
        action=argparse.BooleanOptionalAction,
        help="multiply by the frequency, as absorbance is; emission by its third power, or by its fifth for nm. "
        "Default: only in a plot with both fluorescence and a measured curve",
    )
    parser.add_argument(
        "--molar", action="store_true", help="give molar extinction in L/(mol cm); needs dipoles in debye"
    )
    parser.add_argument("--dipole-unit", choices=["debye"], help="for --molar, where the run file did not say so")
