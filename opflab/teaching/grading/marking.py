"""Marks one notebook. Its code runs in another process, and only data comes back from there."""

import json
import runpy
import shutil
import sys
import tempfile
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from opflab.errors import CaseError
from opflab.startup import register_solver
from opflab.teaching.exercises.defining import find
from opflab.teaching.exercises.marks import NOT_ATTEMPTED, Mark, MarkedError, marked_wrong, wrong
from opflab.teaching.grading.student_process import Limits, ProcessEnded, StudentProcess
from opflab.teaching.grading.transfer import NotebookJob, Reply, unpacked
from opflab.teaching.handouts import code_cells


class Job(NamedTuple):
    """What is the same for every notebook of a class."""

    exercises: list[str]
    handed_out: list[Path]  # files of exercises that students may import
    private: list[Path]  # and those that only the marker reads
    limits: Limits


class ExerciseMark(NamedTuple):
    """The fields of a `Mark` that are reported, which can be saved as JSON."""

    status: str = NOT_ATTEMPTED.status
    message: str = ""
    mistake: str = ""
    share: float = 0.0  # of the exercise's points


class Outcome(NamedTuple):
    """What marking one notebook gives."""

    student_id: str | None  # as the student typed it
    notes: list[str]
    marks: dict[str, ExerciseMark]  # by exercise
    is_interrupted: bool = False  # the marker stopped, through no fault of the student


def load_definitions(paths: list[Path]) -> None:
    """Runs the instructor's files, which define exercises."""
    register_solver()
    for path in paths:
        sys.path.append(str(path.parent))
        try:
            runpy.run_path(str(path))
        except Exception as error:  # the instructor's own code
            raise CaseError(f"{path}: {type(error).__name__}: {error}") from None


def mark_notebook(notebook: Path, supporting_files: dict[str, Path], job: Job) -> Outcome:
    """Runs a notebook and marks its answers. It may read or import the `supporting_files`, which are by name."""
    try:
        cells = list(code_cells(notebook).items())
    except CaseError as error:
        return Outcome(None, [str(error)], {})
    with tempfile.TemporaryDirectory(prefix="opflab-", ignore_cleanup_errors=True) as temporary:
        folder = Path(temporary)
        _copy_files(supporting_files, folder / "work")
        import_paths = [str(path.parent) for path in job.handed_out]
        notebook_job = NotebookJob(cells=cells, exercises=job.exercises, import_paths=import_paths)
        (folder / "job.json").write_text(json.dumps(notebook_job))
        marker = _NotebookMarker(folder, job.limits)
        try:
            notes = marker.wait_for_cells()
            student_id = marker.student_id()
            marks = {name: _reported(marker.mark(name, student_id)) for name in job.exercises}
            return Outcome(student_id, notes, marks)
        finally:
            marker.process.close()


def _copy_files(files: dict[str, Path], folder: Path) -> None:
    folder.mkdir()
    for name, path in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        shutil.copy(path, folder / name)


def _reported(mark: Mark) -> ExerciseMark:
    message = mark.message.partition(" To try that network")[0]  # that advice is of use only in a notebook
    return ExerciseMark(mark.status, message, mark.mistake, 1.0 if mark else mark.share)


class _NotebookMarker:
    """Asks a student's process for its answers, and starts another process if that one ends."""

    def __init__(self, folder: Path, limits: Limits) -> None:
        self.folder = folder
        self.limits = limits
        self.process = StudentProcess(folder, limits)

    def wait_for_cells(self) -> list[str]:
        """Waits until the cells have run, and returns notes on what went wrong in them."""
        notes = []
        try:
            self.process.wait_for_reply()
        except ProcessEnded as cause:
            cell = self._read("cell")[:9]
            place = f" in cell {cell}" if cell else ""
            notes.append(f"The notebook {cause}{place}. Its earlier answers are marked.")
        errors = self._read("errors").splitlines()
        return notes + [error[:200] for error in errors[:3]]

    def student_id(self) -> str | None:
        with suppress(ProcessEnded, MarkedError):
            typed = self._answer("student_id")
            if isinstance(typed, str | int) and str(typed).strip():
                return str(typed)[:100]
        return None

    def mark(self, name: str, student_id: str | None) -> Mark:
        try:
            return find(name).mark(self._answer(name), student_id)
        except ProcessEnded as cause:  # it costs only this answer
            return wrong(f"While it was marked, this answer {cause}.", "exception")
        except MarkedError as error:
            return error.mark
        except Exception as error:
            return wrong(f"The answer could not be marked: {error!r:.200}")

    def _answer(self, name: str) -> object:
        """The value of a variable of the notebook. For a function, a proxy that calls it in the student's process."""
        if not self.process.is_alive:
            self.process = StudentProcess(self.folder, self.limits, is_restart=True)
            self.process.wait_for_reply()
        self.process.start_clock()
        reply = self.process.ask(name)
        if reply.get("function"):
            return lambda *arguments: _value_in(self.process.ask(name, arguments))
        return _value_in(reply)

    def _read(self, name: str) -> str:
        """The start of a file that the student's process wrote, if there is one."""
        with suppress(OSError), (self.folder / name).open(encoding="utf-8", errors="replace") as file:
            return file.read(2000)
        return ""


def _value_in(reply: Reply) -> object:
    if "error" in reply:
        raise marked_wrong(str(reply["error"])[:600], "exception")
    try:
        return unpacked(reply["value"])
    except Exception as error:  # whatever was sent
        raise marked_wrong(f"The marker cannot read this answer: {error!r:.200}", "exception") from None
