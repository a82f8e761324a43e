"""Runs a process within limits on its time and memory."""

import os
import signal
import subprocess
import sys
import time
from contextlib import suppress
from pathlib import Path
from threading import Event
from typing import NamedTuple

import psutil


class Limits(NamedTuple):
    seconds: float
    megabytes: float
    stop: Event  # set when the instructor interrupts


def run_limited(module: str, folder: Path, limits: Limits, **environment: str) -> str:
    """What ended it early, or nothing. Memory is watched and not capped, which works on every system."""
    quiet = {"MPLBACKEND": "agg", "OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}
    quiet["PYTHONIOENCODING"] = "utf-8"  # a notebook can print any letter, whatever the system's code page
    process = subprocess.Popen(
        [sys.executable, "-P", "-m", module, str(folder)],
        cwd=folder / "work",
        env=os.environ | quiet | environment,
        stdin=subprocess.DEVNULL,
        stdout=subprocess.DEVNULL,
        stderr=subprocess.DEVNULL,
        start_new_session=True,
    )
    deadline, family = time.monotonic() + limits.seconds, set()
    try:
        while process.poll() is None:
            with suppress(psutil.Error):
                alive = [parent := psutil.Process(process.pid), *parent.children(recursive=True)]
                family.update(alive)
                if sum(member.memory_info().rss for member in alive) > limits.megabytes * 2**20:
                    return f"used more than {limits.megabytes:g} MB"
            if limits.stop.wait(0.05) or time.monotonic() > deadline:
                return f"ran for more than {limits.seconds:g} s"
        return "crashed" * bool(process.returncode)
    finally:
        if sys.platform != "win32":
            with suppress(OSError):
                os.killpg(process.pid, signal.SIGKILL)
        for member in family:
            with suppress(psutil.Error):
                member.kill()
        process.kill()
        process.wait()
