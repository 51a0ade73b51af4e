"""Run calls in child processes, so that a crash or a hang fails one call only.

joblib's process pools fail as a whole when one process dies, and can stop no single task. So a
joblib task only supervises a child. Children are kept between calls, since starting one costs more
than most designs. This file is also the child's program.
"""

from __future__ import annotations

import contextlib
import os
import pickle
import queue
import signal
import subprocess
import sys
import tempfile
import threading
from collections.abc import Callable
from typing import IO, Any, TypeVar

T = TypeVar("T")

START_SECONDS = 300
_THREAD_LIMITS = ("OMP", "OPENBLAS", "MKL")


class CrashError(Exception):
    """The child ended before it answered."""


class Child:
    """A Python process that evaluates one function call at a time."""

    def __init__(self) -> None:
        environment = os.environ | {f"{name}_NUM_THREADS": "1" for name in _THREAD_LIMITS}
        environment["VECLIB_MAXIMUM_THREADS"] = "1"
        # Run as a file with this path, the child finds the same modules as its parent.
        environment["PYTHONPATH"] = os.pathsep.join(sys.path)
        self._log = tempfile.TemporaryFile()  # noqa: SIM115 (closed by stop)
        self._process = subprocess.Popen(
            [sys.executable, "-P", __file__],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=self._log,
            env=environment,
        )
        self._answers = _messages(self._process.stdout)

    @property
    def alive(self) -> bool:
        return self._process.poll() is None

    def call(self, function: Callable[..., T], *arguments: Any, timeout: float) -> T:
        """Evaluate a call. After `CrashError` or `TimeoutError` the child is gone."""
        assert self._process.stdin is not None
        self._log.seek(0)
        self._log.truncate()
        with contextlib.suppress(OSError):  # a dead child is noticed below
            _send(self._process.stdin, (function, arguments))
        try:
            answer = self._answers.get(timeout=min(timeout, threading.TIMEOUT_MAX))
        except queue.Empty:
            self.kill()
            raise TimeoutError(f"stopped after {timeout:g} s without an answer") from None
        if answer is None:
            raise CrashError(self._crash_message())
        value: T = pickle.loads(answer)
        return value

    def kill(self) -> None:
        """End the process. Another thread may do this during a call."""
        self._process.kill()
        self._process.wait()

    def stop(self) -> None:
        """End the process and release its files."""
        self.kill()
        self._log.close()
        with contextlib.suppress(OSError):
            assert self._process.stdin is not None
            self._process.stdin.close()

    def _crash_message(self) -> str:
        code = self._process.wait()
        cause = f"signal {-code}, {signal.strsignal(-code)}" if code < 0 else f"exit status {code}"
        self._log.seek(0)
        lines = self._log.read().decode(errors="replace").strip().splitlines()
        return ": ".join([f"the process ended ({cause})", *lines[-1:]])


class Pool:
    """A reusable child process for each concurrent call. A new child first runs `prepare`."""

    def __init__(self, prepare: Callable[[], None]) -> None:
        self._prepare = prepare
        self._idle: list[Child] = []
        self._busy: set[Child] = set()
        self._lock = threading.Lock()
        self._closed = False

    def call(self, function: Callable[..., T], *arguments: Any, timeout: float) -> T:
        """Evaluate a call in a child. Starting one does not count towards the timeout."""
        child, new = self._take()
        try:
            if new:
                child.call(self._prepare, timeout=START_SECONDS)
            return child.call(function, *arguments, timeout=timeout)
        finally:
            with self._lock:
                self._busy.remove(child)
                if child.alive:
                    self._idle.append(child)
                else:
                    child.stop()

    def close(self) -> None:
        """End all children, the busy ones too."""
        with self._lock:
            self._closed = True
            for child in self._busy:
                child.kill()
            while self._idle:
                self._idle.pop().stop()

    def _take(self) -> tuple[Child, bool]:
        with self._lock:
            if self._closed:
                raise CrashError("the benchmark has been stopped")
            while self._idle and not self._idle[-1].alive:
                self._idle.pop().stop()
            new = not self._idle
            child = Child() if new else self._idle.pop()
            self._busy.add(child)
            return child, new


def _send(stream: IO[bytes], message: object) -> None:
    # Pickled twice, so that the listening thread only ever builds bytes.
    stream.write(pickle.dumps(pickle.dumps(message)))
    stream.flush()


def _messages(
    stream: Any, at_end: Callable[[], object] = lambda: None
) -> queue.SimpleQueue[bytes | None]:
    """Collect what arrives on a pipe, then None. A queue can time out on every platform."""
    messages: queue.SimpleQueue[bytes | None] = queue.SimpleQueue()

    def listen() -> None:
        with stream, contextlib.suppress(EOFError, OSError, pickle.UnpicklingError):
            while True:
                messages.put(pickle.load(stream))
        at_end()
        messages.put(None)

    threading.Thread(target=listen, daemon=True).start()
    return messages


def _serve() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is for the parent to handle
    answers = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # whatever a call prints must not pass for its answer
    pipe = os.fdopen(os.dup(0), "rb")
    # On Windows, loading NumPy's DLLs deadlocks while a thread waits on standard input
    # (NumPy issue 24290). So standard input becomes the null device.
    null = os.open(os.devnull, os.O_RDONLY)
    os.dup2(null, 0)
    os.close(null)
    # The pipe closes when the parent dies, however it dies, so no orphan keeps computing.
    requests = _messages(pipe, at_end=lambda: os._exit(0))
    while request := requests.get():
        function, arguments = pickle.loads(request)
        _send(answers, function(*arguments))


if __name__ == "__main__":
    _serve()
