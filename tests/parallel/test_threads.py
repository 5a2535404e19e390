"""The threads of the numerical libraries, during and after a call from Python."""

import sys
import threading
from concurrent.futures import ThreadPoolExecutor

import scipy.linalg  # noqa: F401
from support.commands import run
from threadpoolctl import threadpool_info, threadpool_limits

from hpcdadhops.parallel.session import on_all_ranks


def blas_threads():
    return {pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas"}


def test_the_first_call_of_a_process_limits_the_libraries_that_a_fit_loads():
    script = """
from threadpoolctl import threadpool_info
from hpcdadhops.parallel.session import on_all_ranks
def fit(_):
    import scipy.optimize
    return {pool["num_threads"] for pool in threadpool_info()}
print(on_all_ranks(None, fit))
"""
    assert run(program=(sys.executable, "-c", script), environment={"OPENBLAS_NUM_THREADS": "2"}).stdout == "{1}\n"


def test_calls_that_overlap_keep_one_thread_until_the_last_has_ended():
    first_began, second_began = threading.Event(), threading.Event()

    def outlasted(_):
        first_began.set()
        assert second_began.wait(60)

    def outlasting(_):
        second_began.set()
        first.result(60)
        return blas_threads()

    with threadpool_limits(3, "blas"), ThreadPoolExecutor() as pool:
        first = pool.submit(on_all_ranks, None, outlasted)
        assert first_began.wait(60)
        assert on_all_ranks(None, outlasting) == {1}
        assert blas_threads() == {3}
