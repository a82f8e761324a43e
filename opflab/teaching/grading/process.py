"""The marker's side of a student's process, which is held to limits on its time and memory."""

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
from typing import Any, NamedTuple

import psutil

LONGEST_REPLY = 20 * 2**20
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


class Ended(BaseException):
    """Says what ended the process. It is no `Exception`, so that it is never taken for one that the student raised."""


class StudentProcess:
    """Memory is watched and not capped, which works on every system."""

    def __init__(self, folder: Path, limits: Limits, *, is_again: bool = False) -> None:
        self.limits, self.is_alive = limits, True
        self.process: Any = subprocess.Popen(
            [sys.executable, "-P", "-m", "opflab.teaching.grading.running", str(folder), *["again"] * is_again],
            cwd=folder / "work",
            env=os.environ | ENVIRONMENT,
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
            start_new_session=True,
        )
        self.family: set[Any] = set()
        self.lines: SimpleQueue[bytes] = SimpleQueue()
        Thread(target=self._listen, daemon=True).start()
        self.start_clock()

    def start_clock(self) -> None:
        self.deadline = time.monotonic() + self.limits.seconds

    def ask(self, name: str, arguments: tuple[Any, ...] | None = None) -> dict[str, Any]:
        def send() -> None:
            with suppress(OSError, ValueError):
                self.process.stdin.write(question)
                self.process.stdin.flush()

        question = pickle.dumps((name, arguments))
        Thread(target=send, daemon=True).start()  # a process that has stopped reading must not stop the marker
        return self.reply()

    def reply(self) -> dict[str, Any]:
        while time.monotonic() < self.deadline:
            try:
                line = self.lines.get(timeout=0.05)
            except Empty:
                if self._megabytes() > self.limits.megabytes:
                    raise self._ended(f"used more than {self.limits.megabytes:g} MB") from None
                continue
            with suppress(ValueError, RecursionError):
                if isinstance(reply := json.loads(line), dict):
                    return reply
            raise self._ended("crashed")
        raise self._ended(f"ran for more than {self.limits.seconds:g} s")

    def close(self) -> None:
        if not self.is_alive:
            return
        self.is_alive = False
        self._megabytes()
        if sys.platform != "win32":
            with suppress(OSError):
                os.killpg(self.process.pid, signal.SIGKILL)
        for member in self.family:
            with suppress(psutil.Error):
                member.kill()
        self.process.kill()
        self.process.wait()
        with suppress(OSError):
            self.process.stdin.close()

    def _listen(self) -> None:
        with self.process.stdout as replies:
            while (line := replies.readline(LONGEST_REPLY)).endswith(b"\n") and self.lines.empty():
                self.lines.put(line)
        self.lines.put(b"")

    def _megabytes(self) -> float:
        with suppress(psutil.Error):
            alive = [parent := psutil.Process(self.process.pid), *parent.children(recursive=True)]
            self.family.update(alive)
            return sum(member.memory_info().rss for member in alive) / 2**20
        return 0

    def _ended(self, fate: str) -> Ended:
        self.close()
        return Ended(fate)
