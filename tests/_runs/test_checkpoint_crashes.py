"""Real crashes of a process that has a checkpoint open."""

import os
import signal
import subprocess
import sys
from contextlib import contextmanager, suppress

import numpy as np
import pytest

from evaluating import Counted, evaluate, points
from mclsframe._base.errors import CheckpointError, IntegrationWarning
from mclsframe._runs import Checkpoint

pytestmark = pytest.mark.skipif(os.name != "posix", reason="uses POSIX signals and limits")

SCRIPT = """
import os, resource, signal, sys, time
import numpy as np
from evaluating import evaluate, points
from mclsframe._runs import Checkpoint

path, workers, disk = sys.argv[1], int(sys.argv[2]), int(sys.argv[3])
signal.signal(signal.SIGINT, signal.default_int_handler)
if disk:
    resource.setrlimit(resource.RLIMIT_FSIZE, (disk, disk))
x = points(5000)
fatal = x[300:, 0].tolist()

def f(point):
    if not disk and point[0] in fatal:
        os.write(1, b"waiting\\n")
        time.sleep(60)
    return np.sin(point).sum()

evaluate(f, x, checkpoint=Checkpoint(path, "f"), vectorized=False, workers=workers)
"""


@contextmanager
def running(path, workers=1, disk=0):
    with subprocess.Popen(
        [sys.executable, "-B", "-c", SCRIPT, path, str(workers), str(disk)],
        env=os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)},
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
        start_new_session=True,
    ) as process:
        try:
            yield process
        finally:
            with suppress(ProcessLookupError):
                os.killpg(process.pid, signal.SIGKILL)


def reused(path):
    """Finish the run, check its values, and return how many came from the file."""
    f = Counted()
    with pytest.warns(IntegrationWarning, match="f has changed"):
        values = evaluate(f, points(5000), checkpoint=Checkpoint(path, "f"), vectorized=False)
    np.testing.assert_array_equal(values, evaluate(Counted(), points(5000)))
    return 5000 - f.count


@pytest.mark.parametrize("workers", [1, 2])
@pytest.mark.parametrize("how", [signal.SIGKILL, signal.SIGINT], ids=["kill -9", "Ctrl-C"])
def test_a_run_goes_on_after_a_signal(tmp_path, how, workers):
    path = tmp_path / "run.db"
    with running(path, workers) as process:
        for _ in range(workers):
            assert process.stdout.readline() == "waiting\n"
        with pytest.raises(CheckpointError, match="in use"):
            evaluate(Counted(), points(5), checkpoint=path)
        # A terminal interrupts the whole group; `kill -9` leaves the workers behind.
        (os.killpg if how == signal.SIGINT else os.kill)(process.pid, how)
        # The pipes close only once the workers have gone too.
        _, errors = process.communicate(timeout=30)
    assert process.returncode == -how
    assert errors.count("KeyboardInterrupt") == (how == signal.SIGINT)
    # Only a process that is told to stop can save the batch that it is in the middle of.
    least = 300 if (how, workers) == (signal.SIGINT, 1) else 1
    assert least <= reused(path) <= 300


def test_a_run_goes_on_after_a_full_disk(tmp_path):
    path = tmp_path / "run.db"
    with running(path, disk=140_000) as process:  # The points alone take 80 kB.
        _, errors = process.communicate(timeout=30)
    assert "CheckpointError" in errors and "disk is not full" in errors
    assert 0 < reused(path) < 5000
