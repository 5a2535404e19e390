import os
import signal

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
os.environ.setdefault("OMP_NUM_THREADS", "1")  # the tests run side by side; those of threads ask for more

import pytest
from hypothesis import settings
from support import commands

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=60, database=None)
settings.load_profile("seeded")

# Under nohup our children would inherit that hang-ups are ignored. They inherit no handler.
if signal.getsignal(signal.SIGHUP) == signal.SIG_IGN:
    signal.signal(signal.SIGHUP, lambda *_: None)


@pytest.fixture(autouse=True)
def no_command_outlives_its_test():
    yield
    while commands.STARTED:
        commands.end(commands.STARTED.pop())
