"""The command `compile`."""

import argparse
import logging
import multiprocessing
from concurrent.futures import ProcessPoolExecutor

from hpcdadhops.hops import propagator
from hpcdadhops.hops.compiling import cache_directory
from hpcdadhops.parallel.allowance import own_threads
from hpcdadhops.parallel.machine import memory_per_rank
from hpcdadhops.running.precompiling import make_ready, variants

COMPILER_BYTES = 1e9  # of each process, with room to spare

log = logging.getLogger(__name__)


def compile(arguments: argparse.Namespace) -> int:
    propagator.log.setLevel(logging.WARNING)  # its notice is for those who did not ask
    wanted, folder = variants(), cache_directory()
    count = max(1, min(arguments.threads or own_threads(), len(wanted), int(memory_per_rank(1) // COMPILER_BYTES)))
    log.info(f"Compiling {len(wanted)} variants of the kernels, {count} at a time. Each takes about 20 s.")
    # In processes, since the compiler keeps to one thread. This one has started none, and so may fork.
    with ProcessPoolExecutor(count, multiprocessing.get_context("fork")) as pool:
        for variant in pool.map(make_ready, wanted):
            log.info(f"Ready: {variant}.")
    log.info(f"They are kept in {folder}, for this kind of processor.")
    return 0
