"""A class's submissions, as a table of marks and feedback."""

import json
import re
import runpy
import shutil
import sys
import tempfile
from collections import Counter
from concurrent.futures import ThreadPoolExecutor, as_completed
from contextlib import suppress
from pathlib import Path
from typing import Any

import pandas as pd
from tqdm import tqdm

from opflab.errors import CaseError, listing, warn
from opflab.teaching.exercises.defining import DEFINED, find
from opflab.teaching.exercises.variants import PLACEHOLDER, student_key
from opflab.teaching.grading.limits import Limits, run_limited
from opflab.teaching.handouts import read_notebook
from opflab.teaching.sources import CALL


def grade(folder: Path, exercises: list[str], definitions: list[Path], limits: Limits, workers: int) -> pd.DataFrame:
    """`exercises` are names, or the notebook that was handed out. With none: those that most notebooks check."""
    for path in definitions:
        sys.path.append(str(path.parent))
        try:
            runpy.run_path(str(path))
        except Exception as error:  # the instructor's own code
            raise CaseError(f"{path}: {type(error).__name__}: {error}") from None
    handed_in = [path for path in sorted(folder.rglob("*")) if not _is_hidden(path.relative_to(folder))]
    paths = [path for path in handed_in if path.suffix.lower() == ".ipynb"]
    if not paths:
        raise CaseError(f"{folder}: there are no notebooks here")
    if others := [p.name for p in handed_in if p.suffix.lower() in (".txt", ".html", ".pdf", ".zip", ".json", ".py")]:
        warn(f"Only .ipynb files are marked, and not {listing(others, most=20)}.")
    names = [name for given in exercises for name in (_checked(Path(given)) if given.endswith(".ipynb") else [given])]
    names = list(dict.fromkeys(names or _usual(paths)))
    points = {name: find(name).points for name in names}
    job = {
        "exercises": names,
        "definitions": list(map(str, definitions)),
        "paths": [str(p.parent) for p in definitions],
    }

    with ThreadPoolExecutor(workers) as pool:
        running = {pool.submit(_grade_one, path, job, limits): path for path in paths}
        try:
            found = {
                running[done]: done.result() for done in tqdm(as_completed(running), total=len(paths), unit="notebook")
            }
        finally:
            limits.stop.set()
            pool.shutdown(cancel_futures=True)
    uses, rows = Counter(student_key(student) for student, _, _ in found.values() if student), []
    for path in paths:
        student, notes, marks = found[path]
        if student and uses[student_key(student)] > 1:
            notes.append("Another notebook has the same student_id.")
        if student == PLACEHOLDER:
            notes.append("The student_id was not filled in.")
        if student and re.fullmatch(r"[1-9][0-9]{0,14}", student):
            student = int(student)  # so that it matches a class list in a spreadsheet
        earned = {name: points[name] * (marks[name][0] == "right") for name in names}
        feedback = {f"{name}_feedback": f"{marks[name][0].capitalize()}. {marks[name][1]}".strip() for name in names}
        totals = {"marks": sum(earned.values()), "out_of": sum(points.values()), "note": " ".join(notes)}
        rows.append(
            {"file": path.relative_to(folder).as_posix(), "student_id": student, **totals, **earned, **feedback}
        )
    return pd.DataFrame(rows, dtype=object).set_index("file")


def _is_hidden(path: Path) -> bool:
    return any(part.startswith(".") or part == "__MACOSX" for part in path.parts)


def _checked(path: Path) -> list[str]:
    return list(dict.fromkeys(name for cell in read_notebook(path)["cells"] for name in CALL.findall(cell["source"])))


def _usual(paths: list[Path]) -> list[str]:
    counts: Counter[str] = Counter()
    for path in paths:
        with suppress(CaseError):
            counts.update(name for name in _checked(path) if name in DEFINED)
    if not counts:
        raise CaseError(
            "These notebooks check no exercise that is known. Name them with --exercises, and your own with --define."
        )
    return [name for name, count in counts.items() if count >= max(counts.values()) / 2]


def _grade_one(path: Path, job: dict[str, Any], limits: Limits) -> tuple[Any, list[str], dict[str, list[str]]]:
    marks = {name: ["not attempted", ""] for name in job["exercises"]}
    try:
        cells = [
            (n, cell["source"]) for n, cell in enumerate(read_notebook(path)["cells"], 1) if cell["cell_type"] == "code"
        ]
    except CaseError as error:
        return None, [str(error)], marks
    folder, notes, student = Path(tempfile.mkdtemp(prefix="opflab-")), [], None
    try:
        (folder / "work").mkdir()
        for data in path.parent.iterdir():  # what the notebook may read
            if data.suffix.lower() in (".csv", ".xlsx", ".m", ".mat") and data.is_file() and data.stem != "marks":
                shutil.copy(data, folder / "work")
        (folder / "job.json").write_text(json.dumps(job | {"cells": cells}))
        if fate := run_limited("opflab.teaching.grading.running", folder, limits, OPFLAB_GRADING="1"):
            place = f" in cell {(folder / 'cell').read_text()}" if (folder / "cell").exists() else ""
            notes.append(f"The notebook {fate}{place}. Its earlier answers are marked.")
        (folder / "job.json").write_text(json.dumps(job | {"cells": cells}))
        if (folder / "errors").exists():
            notes += (folder / "errors").read_text(encoding="utf-8").splitlines()[:3]
        for stray in folder.glob("*.mark"):  # only the marker may write these
            stray.unlink()
        for _ in marks:  # an answer that stops the marker costs only itself
            fate = run_limited("opflab.teaching.grading.marking", folder, limits)
            for record in folder.glob("*.mark"):
                if not record.stat().st_size:
                    record.write_text(
                        json.dumps(["wrong", f"While it was marked, this answer {fate or 'ended Python'}."])
                    )
                marks[record.stem] = json.loads(record.read_text())
            if len(list(folder.glob("*.mark"))) == len(marks) or limits.stop.is_set():
                break
        student = json.loads((folder / "id.json").read_text())
    except (OSError, ValueError) as error:
        notes.append(f"It could not be marked in full ({type(error).__name__}). Look at it by hand.")
    finally:
        shutil.rmtree(folder, ignore_errors=True)
    return student if student and student.strip() else None, notes, marks
