"""Marks one notebook. Its code runs in another process, and only data comes back from there."""

import json
import runpy
import shutil
import sys
import tempfile
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

from opflab.errors import CaseError
from opflab.startup import register_solver
from opflab.teaching.exercises.defining import find
from opflab.teaching.exercises.marks import NOT_ATTEMPTED, Mark, MarkedError, marked_wrong, wrong
from opflab.teaching.grading.process import Ended, Limits, StudentProcess
from opflab.teaching.grading.transfer import unpacked
from opflab.teaching.handouts import code_cells


class Job(NamedTuple):
    exercises: list[str]
    handed_out: list[Path]  # files of exercises that students may import
    private: list[Path]  # and those that only the marker reads
    limits: Limits


class Part(NamedTuple):
    status: str = NOT_ATTEMPTED.status
    message: str = ""
    mistake: str = ""
    share: float = 0.0


class Outcome(NamedTuple):
    student_id: str | None
    notes: list[str]
    parts: dict[str, Part]


def load_definitions(paths: list[Path]) -> None:
    register_solver()
    for path in paths:
        sys.path.append(str(path.parent))
        try:
            runpy.run_path(str(path))
        except Exception as error:  # the instructor's own code
            raise CaseError(f"{path}: {type(error).__name__}: {error}") from None


def mark_notebook(notebook: Path, beside: dict[str, Path], job: Job) -> Outcome:
    """`beside` has the files that the notebook may read or import, by name."""
    try:
        code = list(code_cells(notebook).items())
    except CaseError as error:
        return Outcome(None, [str(error)], {})
    with tempfile.TemporaryDirectory(prefix="opflab-", ignore_cleanup_errors=True) as temporary:
        (work := Path(temporary, "work")).mkdir()
        for name, path in beside.items():
            (work / name).parent.mkdir(parents=True, exist_ok=True)
            shutil.copy(path, work / name)
        task = {"cells": code, "exercises": job.exercises, "paths": [str(path.parent) for path in job.handed_out]}
        (work.parent / "job.json").write_text(json.dumps(task))
        student = _Student(work.parent, job.limits)
        try:
            notes, student_id = student.run(), None
            with suppress(Ended, MarkedError):
                given = student.answer("student_id")
                student_id = str(given)[:100] if isinstance(given, str | int) and str(given).strip() else None
            return Outcome(student_id, notes, {name: _part(student.mark(name, student_id)) for name in job.exercises})
        finally:
            student.process.close()


def _part(mark: Mark) -> Part:
    message = mark.message.partition(" To try that network")[0]
    return Part(mark.status, message, mark.mistake, 1.0 if mark else mark.share)


class _Student:
    def __init__(self, folder: Path, limits: Limits) -> None:
        self.folder, self.limits, self.process = folder, limits, StudentProcess(folder, limits)

    def run(self) -> list[str]:
        notes = []
        try:
            self.process.reply()
        except Ended as fate:
            place = f" in cell {cell}" if (cell := self._text("cell")[:9]) else ""
            notes.append(f"The notebook {fate}{place}. Its earlier answers are marked.")
        return notes + [line[:200] for line in self._text("errors").splitlines()[:3]]

    def mark(self, name: str, student_id: str | None) -> Mark:
        try:
            return find(name).mark(self.answer(name), student_id)
        except Ended as fate:  # it costs only this answer
            return wrong(f"While it was marked, this answer {fate}.", "exception")
        except MarkedError as error:
            return error.mark
        except Exception as error:
            return wrong(f"The answer could not be marked: {error!r:.200}")

    def answer(self, name: str) -> Any:
        if not self.process.is_alive:
            self.process = StudentProcess(self.folder, self.limits, is_again=True)
            self.process.reply()
        self.process.start_clock()
        if (reply := self.process.ask(name)).get("function"):
            return lambda *arguments: _value(self.process.ask(name, arguments))
        return _value(reply)

    def _text(self, name: str) -> str:
        with suppress(OSError), (self.folder / name).open(encoding="utf-8", errors="replace") as file:
            return file.read(2000)
        return ""


def _value(reply: dict[str, Any]) -> Any:
    if "error" in reply:
        raise marked_wrong(str(reply["error"])[:600], "exception")
    try:
        return unpacked(reply["value"])
    except Exception as error:  # whatever was sent
        raise marked_wrong(f"The marker cannot read this answer: {error!r:.200}", "exception") from None
