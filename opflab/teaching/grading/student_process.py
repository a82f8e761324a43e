"""Starts a student's process, asks it for answers, and ends it if it takes too much time or memory."""

import json
import os
import pickle
import signal
import subprocess
import sys
import time
from contextlib import suppress
from pathlib import Path
from queue import Empty, SimpleQueue
from threading import Thread
from typing import NamedTuple

import psutil

from opflab.teaching.grading.transfer import Reply

MAX_REPLY_BYTES = 20 * 2**20
ENVIRONMENT = {
    "OPFLAB_GRADING": "1",
    "MPLBACKEND": "agg",
    "OMP_NUM_THREADS": "1",
    "OPENBLAS_NUM_THREADS": "1",
    "PYTHONIOENCODING": "utf-8",  # a notebook can print any letter, whatever the system's code page
}


class Limits(NamedTuple):
    seconds: float
    megabytes: float


class ProcessEnded(BaseException):
    """A student's process has ended. The message says why.

    It is no `Exception`, so that it is never taken for one that the student raised.
    """


class StudentProcess:
    """The marker's handle on a process that runs `notebook_runner`.

    Memory is watched and not capped, which works on every system.
    """

    def __init__(self, folder: Path, limits: Limits, *, is_restart: bool = False) -> None:
        self.limits = limits
        self.is_alive = True
        command = [sys.executable, "-P", "-m", "opflab.teaching.grading.notebook_runner", str(folder)]
        if is_restart:
            command.append("--restart")
        self.process = subprocess.Popen(
            command,
            cwd=folder / "work",
            env=os.environ | ENVIRONMENT,
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
            start_new_session=True,
        )
        assert self.process.stdin and self.process.stdout
        self.questions = self.process.stdin
        self.replies = self.process.stdout
        self.process_tree: set[psutil.Process] = set()  # the process, and all that it was seen to start
        self.lines: SimpleQueue[bytes] = SimpleQueue()
        Thread(target=self._listen, daemon=True).start()
        self.start_clock()

    def start_clock(self) -> None:
        self.deadline = time.monotonic() + self.limits.seconds

    def ask(self, name: str, arguments: tuple[object, ...] | None = None) -> Reply:
        """Asks for the answer of this name, or with `arguments` for what it returns."""

        def send() -> None:
            with suppress(OSError, ValueError):
                self.questions.write(question)
                self.questions.flush()

        question = pickle.dumps((name, arguments))
        Thread(target=send, daemon=True).start()  # a process that has stopped reading must not stop the marker
        return self.wait_for_reply()

    def wait_for_reply(self) -> Reply:
        while time.monotonic() < self.deadline:
            try:
                line = self.lines.get(timeout=0.05)
            except Empty:
                if self._megabytes() > self.limits.megabytes:
                    raise self._end(f"used more than {self.limits.megabytes:g} MB") from None
                continue
            with suppress(ValueError, RecursionError):
                reply: Reply = json.loads(line)
                if isinstance(reply, dict):
                    return reply
            raise self._end("crashed")
        raise self._end(f"ran for more than {self.limits.seconds:g} s")

    def close(self) -> None:
        """Ends the process, and all that it started."""
        if not self.is_alive:
            return
        self.is_alive = False
        self._living_processes()  # to note the latest children
        if sys.platform != "win32":
            with suppress(OSError):
                os.killpg(self.process.pid, signal.SIGKILL)
        for member in self.process_tree:
            with suppress(psutil.Error):
                member.kill()
        self.process.kill()
        self.process.wait()
        with suppress(OSError):
            self.questions.close()

    def _listen(self) -> None:
        """Queues each line of reply. An empty one says that the process ended, or sent more than was asked."""
        with self.replies:
            while (line := self.replies.readline(MAX_REPLY_BYTES)).endswith(b"\n") and self.lines.empty():
                self.lines.put(line)
        self.lines.put(b"")

    def _living_processes(self) -> list[psutil.Process]:
        """The process and its descendants, which are also added to `process_tree`."""
        with suppress(psutil.Error):
            parent = psutil.Process(self.process.pid)
            living = [parent, *parent.children(recursive=True)]
            self.process_tree.update(living)
            return living
        return []

    def _megabytes(self) -> float:
        with suppress(psutil.Error):
            return sum(member.memory_info().rss for member in self._living_processes()) / 2**20
        return 0

    def _end(self, cause: str) -> ProcessEnded:
        self.close()
        return ProcessEnded(cause)
