"""A class's submissions, as a row of marks and feedback for each student."""

import hashlib
import json
import re
from collections import Counter
from collections.abc import Iterator
from concurrent.futures import BrokenExecutor, ProcessPoolExecutor, as_completed
from contextlib import suppress
from dataclasses import dataclass
from multiprocessing import get_context
from pathlib import Path
from typing import Any

from tqdm import tqdm

from opflab import __version__
from opflab.errors import CaseError, listing
from opflab.io.writing import write_files
from opflab.studies.sweeps.workers import pool_size
from opflab.teaching.exercises.defining import DEFINED, find
from opflab.teaching.exercises.variants import PLACEHOLDER, student_key
from opflab.teaching.grading.class_lists import Student, squashed
from opflab.teaching.grading.marking import Job, Outcome, Part, load_definitions, mark_notebook
from opflab.teaching.grading.submissions import Submission
from opflab.teaching.handouts import code_cells
from opflab.teaching.sources import CALL


@dataclass(eq=False)
class Row:
    submission: Submission | None  # None for a student of the class list who handed in nothing
    outcome: Outcome
    place: int | None = None  # in the class list
    name: str = ""


def exercises_of(given: list[str], submissions: list[Submission]) -> list[str]:
    """`given` are names, or the notebook that was handed out. With none: those that most notebooks check."""
    names = [name for one in given for name in (_counted(_checked(Path(one))) if one.endswith(".ipynb") else [one])]
    names = list(dict.fromkeys(names or _counted(_usual(submissions))))
    if withheld := [name for name in names if find(name).is_withheld]:
        raise CaseError(
            f"To mark {listing(withheld, most=3)}, add --private instructor/assignments.py. "
            "That file is in opflab's repository, and not in the package that students install."
        )
    return names


def _counted(names: list[str]) -> list[str]:
    """Where a notebook has parts for credit, its other parts are practice."""
    return [name for name in names if name in DEFINED and DEFINED[name].is_for_credit] or names


def _checked(path: Path) -> list[str]:
    return list(dict.fromkeys(name for source in code_cells(path).values() for name in CALL.findall(source)))


def _usual(submissions: list[Submission]) -> list[str]:
    counts: Counter[str] = Counter()
    for path in (path for one in submissions for path in one.notebooks):
        with suppress(CaseError):
            counts.update(name for name in _checked(path) if name in DEFINED)
    if not counts:
        raise CaseError(
            "These notebooks check no exercise that is known. Name them with --exercises, and your own with --define."
        )
    return [name for name, count in counts.items() if count >= max(counts.values()) / 2]


def mark_all(submissions: list[Submission], job: Job, workers: int, progress: Path) -> list[Row]:
    """Each outcome is kept in the folder `progress`, so that the same notebook is never marked twice."""
    rows, waiting = [], []
    for one in submissions:
        unmarked = Outcome(None, [f"There is no notebook, only {listing(one.files, most=3)}."], {})
        rows.append(row := Row(one, unmarked, name=one.name))
        if one.notebooks:
            notebook = _likeliest(one, job.exercises)
            kept = progress / f"{_fingerprint(notebook, one.beside(notebook), job)}.json"
            try:
                student_id, notes, parts = json.loads(kept.read_bytes())
                row.outcome = Outcome(student_id, notes, {name: Part(*part) for name, part in parts.items()})
            except (OSError, ValueError, TypeError):
                waiting.append((row, kept, (notebook, one.beside(notebook), job)))
    marked = _marked([task for _, _, task in waiting], job, workers)
    for n, outcome in tqdm(marked, total=len(rows), initial=len(rows) - len(waiting), unit="notebook"):
        row, kept, _ = waiting[n]
        row.outcome = outcome
        if outcome.parts:
            write_files({kept: json.dumps(outcome).encode()})
    return rows


def _marked(tasks: list[tuple[Any, ...]], job: Job, workers: int) -> Iterator[tuple[int, Outcome]]:
    if min(workers, len(tasks)) < 2:
        yield from ((n, mark_notebook(*task)) for n, task in enumerate(tasks))
        return
    definitions = [*job.handed_out, *job.private]
    pool = ProcessPoolExecutor(
        pool_size(min(workers, len(tasks))), get_context("spawn"), load_definitions, (definitions,)
    )
    try:
        running = {pool.submit(mark_notebook, *task): n for n, task in enumerate(tasks)}
        for done in as_completed(running):
            try:
                yield running[done], done.result()
            except (BrokenExecutor, OSError):
                note = "It was not marked, as the marker stopped. Run the command again."
                yield running[done], Outcome(None, [note], {})
    finally:
        pool.shutdown(cancel_futures=True)


def _likeliest(submission: Submission, names: list[str]) -> Path:
    """Of several notebooks, the one that answers the most exercises."""

    def answered(path: Path) -> int:
        with suppress(CaseError):
            code = "\n".join(code_cells(path).values())
            blanks = len(re.findall(r"\.\.\. *(#.*)?$", code, re.MULTILINE))
            return 100 * sum(name in code for name in names) - blanks
        return -(10**9)

    if len(notebooks := submission.notebooks) == 1:
        return notebooks[0]
    best = max(reversed(notebooks), key=answered)
    submission.notes.append(f"It has {len(notebooks)} notebooks, and {best.name} is marked.")
    return best


def _fingerprint(notebook: Path, beside: dict[str, Path], job: Job) -> str:
    digest = hashlib.sha256(repr((__version__, job.exercises, job.limits, list(beside))).encode())
    for path in (notebook, *beside.values(), *job.handed_out, *job.private):
        with suppress(OSError), path.open("rb") as file:
            digest.update(hashlib.file_digest(file, "sha256").digest())
    return digest.hexdigest()


def with_class_list(rows: list[Row], students: list[Student]) -> list[Row]:
    """Each row finds its student, and each student who has none gets one."""
    for row in rows:
        assert row.submission is not None
        row.place = _place_of(row.submission, row.outcome.student_id, students)
        if row.place is None:
            row.submission.notes.append("It matches nobody in the class list.")
            continue
        student, given = students[row.place], row.outcome.student_id
        row.name = student.name or row.name
        has_both_ids = given and given != PLACEHOLDER and student.student_id
        if has_both_ids and student_key(given) != student_key(student.student_id):
            row.submission.notes.append(f"The class list has the id {student.student_id}.")
    uses = Counter(row.place for row in rows)
    for row in rows:
        if row.submission and row.place is not None and uses[row.place] > 1:
            row.submission.notes.append("This student has several rows, so the gradebook is left blank.")
    absent = [(n, one) for n, one in enumerate(students) if n not in uses]
    return rows + [
        Row(None, Outcome(one.student_id or None, ["Nothing was handed in."], {}), n, one.name) for n, one in absent
    ]


def _place_of(submission: Submission, student_id: str | None, students: list[Student]) -> int | None:
    """By the system's own number, or else by the file's name, and last by the id that the student typed."""
    words = [squashed(word) for word in re.findall(r"[^\W_]+", submission.label)]
    runs = {"".join(words[start:end]) for end in range(len(words) + 1) for start in range(end)}
    has_numbers = bool(submission.number and students[0].number)
    tests: list[Any] = [
        lambda one: one.number == submission.number if has_numbers else squashed(one.student_id) in runs,
        lambda one: not has_numbers and squashed(one.name) in runs,
        lambda one: not has_numbers and student_id and squashed(one.student_id) == squashed(student_id),
    ]
    matches = ([n for n, one in enumerate(students) if test(one)] for test in tests)
    return next((found[0] for found in matches if len(found) == 1), None)
