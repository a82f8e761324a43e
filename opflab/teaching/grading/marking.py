"""Marks the answers that a notebook left, in a process that has run none of its cells."""

import json
import pickle
import runpy
import sys
from pathlib import Path
from types import CodeType
from typing import Any

from opflab.teaching.exercises.defining import find
from opflab.teaching.exercises.marks import NOT_ATTEMPTED, Mark, wrong
from opflab.teaching.grading.running import remember


def run(folder: Path) -> None:
    job = json.loads((folder / "job.json").read_bytes())
    sys.path += job["paths"]
    if (folder / "paths").exists():
        sys.path += (folder / "paths").read_text(encoding="utf-8").splitlines()
    for path in job["definitions"]:
        runpy.run_path(path)
    for number, source in job["cells"]:
        remember(number, source)
    student_id = _answer(folder, "student_id")
    student_id = str(student_id)[:100] if isinstance(student_id, str | int) else None
    (folder / "id.json").write_text(json.dumps(student_id))
    for name in (name for name in job["exercises"] if not (folder / f"{name}.mark").exists()):
        (folder / f"{name}.mark").write_text("")  # stays empty if this answer hangs or crashes the process
        mark = _mark(folder, name, student_id)
        (folder / f"{name}.mark").write_text(json.dumps([mark.status, mark.message]))


def _mark(folder: Path, name: str, student_id: str | None) -> Mark:
    answer = _answer(folder, name)
    if isinstance(answer, Exception):
        return wrong(str(answer))
    try:
        return NOT_ATTEMPTED if answer is None else find(name).mark(answer, student_id)
    except Exception as error:
        return wrong(f"The answer could not be marked: {error!r:.200}")


def _answer(folder: Path, name: str) -> Any:
    path = folder / f"{name}.answer"
    if not path.exists():
        return None
    try:
        answer, cell = pickle.loads(path.read_bytes())
        if cell:
            answer.__code__ = _placed(answer.__code__, cell)
    except Exception as error:
        return RuntimeError(f"The answer cannot be loaded: {error!r:.200}")
    return answer


def _placed(code: CodeType, cell: str) -> CodeType:
    """cloudpickle forgets which cell a function came from, and the feedback quotes that cell."""
    inner = tuple(_placed(part, cell) if isinstance(part, CodeType) else part for part in code.co_consts)
    return code.replace(co_filename=cell, co_consts=inner)


if __name__ == "__main__":
    run(Path(sys.argv[1]))
