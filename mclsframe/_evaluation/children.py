"""Calling f in child processes, each of which can die or be ended without harm to the others."""

import math
import multiprocessing
import os
import signal
import sys
import threading
import time
from contextlib import suppress
from typing import Any

from loky.backend import get_context

from .._base.errors import EvaluationError
from .._base.types import Array
from .integrand import Integrand, Outcome, show_point
from .killing import exit_text, kill_tree
from .shipping import receive, reply, unpack

# How often to see whether a process lives. Its pipe does not tell, as its own children may hold that open.
_POLL_SECONDS = 0.2
_EXIT_SECONDS = 5.0  # How long an idle child may take to exit by itself, which flushes its files.

_starting = threading.Lock()


class Children:
    """Calls the integrand in an idle child, or else in a new one. Several threads may call at once.

    The processes serve one run alone: kept between runs, they would hold on to an f since mended.
    """

    def __init__(
        self, integrand: Integrand, parcel: bytes, environment: dict[str, str] | None = None
    ) -> None:
        self._integrand, self._parcel, self._environment = integrand, parcel, environment or {}
        self._idle: list[_Child] = []
        self._busy: set[_Child] = set()
        self._is_closed = False
        self._lock = threading.Lock()

    def __call__(self, x: Array | None) -> Outcome:
        """Evaluate at x, or with None only have a child load f."""
        with self._lock:
            if self._is_closed:
                return Outcome.empty(EvaluationError("The run has ended."))
            child = self._idle.pop() if self._idle else _Child(self._environment)
            self._busy.add(child)
        is_sound = False
        try:
            outcome = Outcome.empty() if child.is_loaded else self._ask(child, self._parcel, None)
            child.is_loaded = outcome.error is None
            if child.is_loaded and x is not None:
                outcome = self._ask(child, x, self._integrand.timeout)
            is_sound = child.is_loaded and child.process.is_alive()
            return outcome
        finally:
            with self._lock:
                self._busy.discard(child)
                if is_kept := is_sound and not self._is_closed:
                    self._idle.append(child)
            if not is_kept:
                child.kill()

    def release(self) -> None:
        """Let the idle children exit."""
        with self._lock:
            idle, self._idle = self._idle, []
        for child in idle:
            with suppress(OSError):
                child.pipe.send(None)
        deadline = time.monotonic() + _EXIT_SECONDS
        for child in idle:
            child.process.join(max(0, deadline - time.monotonic()))
            child.kill()

    def close(self) -> None:
        """End the calls under way, and every child."""
        with self._lock:
            self._is_closed, busy = True, list(self._busy)
        for child in busy:
            child.kill()
        self.release()

    def _ask(self, child: "_Child", task: bytes | Array, timeout: float | None) -> Outcome:
        start = time.monotonic()
        if (answer := child.exchange(task, timeout or math.inf)) is not None:
            return receive(answer)
        seconds = time.monotonic() - start
        has_overrun = seconds >= (timeout or math.inf) and child.process.is_alive()
        child.kill()
        how = exit_text(child.process.exitcode)
        if isinstance(task, bytes):
            return Outcome.empty(EvaluationError(f"A worker process died while loading f, with {how}."))
        place = show_point(task[0], self._integrand.names)
        place = f"at {place}" if len(task) == 1 else f"at {len(task):,} points, the first being {place}"
        if has_overrun:
            message = f"f timed out {place}, and was ended after timeout={timeout:g} seconds."
        else:
            message = (
                f"A worker process died, with {how}, while evaluating f {place}. "
                "Either f crashed it or memory ran out."
            )
        return Outcome.empty(EvaluationError(message), len(task), seconds)


class _Child:
    """One process. loky starts it without running the user's script again, and without a bare fork."""

    def __init__(self, environment: dict[str, str]) -> None:
        self.is_loaded = False
        self._killing, self._is_killed = threading.Lock(), False
        context, parent = get_context("loky"), multiprocessing.current_process()
        self.pipe, far_end = context.Pipe()
        self.process = context.Process(
            target=_serve, args=(far_end, os.getpid()), env=environment, daemon=True
        )
        # Workers of Dask and of multiprocessing.Pool are daemons, which may have no children lest they leave
        # orphans. These children end with their parent.
        with _starting, far_end:
            was_daemon, parent.daemon = parent.daemon, False
            try:
                self.process.start()
            finally:
                parent.daemon = was_daemon

    def exchange(self, task: object, seconds: float) -> bytes | None:
        """Send a task and return the reply; or None if the process dies, or the time runs out."""
        with suppress(EOFError, OSError):
            self.pipe.send(task)
            deadline = time.monotonic() + seconds
            while not self.pipe.poll(min(_POLL_SECONDS, max(0, deadline - time.monotonic()))):
                if time.monotonic() >= deadline or not self.process.is_alive():
                    return None
            answer: bytes = self.pipe.recv_bytes()
            return answer
        self.process.join(_POLL_SECONDS)  # The pipe closes a moment before the exit code is known.
        return None

    def kill(self) -> None:
        """End the process, and all that it started."""
        with self._killing:
            if not self._is_killed:
                self._is_killed = True
                kill_tree(self.process.pid, is_running=self.process.is_alive())
                self.process.join()


def _serve(pipe: Any, parent: int) -> None:
    """In the child: load f, then evaluate batches until sent None."""
    multiprocessing.current_process().daemon = False  # f may start processes of its own.
    # Ctrl-C is the parent's to handle. SIG_IGN would be inherited by any program that f starts.
    signal.signal(signal.SIGINT, lambda *_: None)
    if os.name == "posix":
        os.setsid()
        threading.Thread(target=_leave_with, args=(parent,), daemon=True).start()
    try:
        parcel = pipe.recv()
        pipe.send_bytes(reply(lambda: unpack(parcel), None))
        while (x := pipe.recv()) is not None:
            answer = reply(lambda: unpack(parcel), x)
            for stream in (sys.stdout, sys.stderr):  # A later call may be killed.
                with suppress(AttributeError, OSError, ValueError):
                    stream.flush()
            pipe.send_bytes(answer)
    except (EOFError, OSError):
        kill_tree(os.getpid())


def _leave_with(parent: int) -> None:
    """After `kill -9` of the parent, nobody else would stop this process."""
    while os.getppid() == parent:
        time.sleep(_POLL_SECONDS)
    kill_tree(os.getpid())
