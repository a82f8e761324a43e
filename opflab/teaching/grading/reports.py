"""The reports on a class: the table of marks, the grades, a page of feedback for each student, and a summary."""

import re
from collections import Counter
from collections.abc import Iterator, Mapping
from html import escape
from typing import NamedTuple

import pandas as pd

from opflab.errors import CaseError, amount
from opflab.results.display import Table
from opflab.teaching.exercises.defining import find
from opflab.teaching.exercises.variants import PLACEHOLDER, student_key
from opflab.teaching.grading.batch import Row
from opflab.teaching.grading.class_lists import Lms
from opflab.teaching.grading.gradebooks import Grade
from opflab.teaching.grading.marking import ExerciseMark

STYLE = "body{font-family:sans-serif;max-width:48em;margin:2em auto;padding:0 1em}td,th{padding:.4em;text-align:left;"
STYLE += "vertical-align:top;border-top:1px solid #ccc}table{border-collapse:collapse}td{white-space:pre-wrap}"


class Score(NamedTuple):
    """The points and the feedback of one row, by exercise."""

    row: Row
    points: dict[str, float | None]  # None for an answer that is still to be marked by hand
    feedback: dict[str, str]

    @property
    def total(self) -> float:
        return _int_if_whole(sum(points or 0 for points in self.points.values()))

    @property
    def out_of(self) -> float:
        return _int_if_whole(sum(find(name).points for name in self.points))


def score_of(row: Row, exercises: list[str], earlier_table: Mapping[str, Mapping[str, str]]) -> Score:
    """Turns marks into points.

    `earlier_table` is the last table of marks, by file, in which the instructor may have marked the answers in words.
    """
    earlier_row = earlier_table.get(_label(row), {})
    score = Score(row, {}, {})
    for name in exercises:
        mark = row.outcome.marks.get(name, ExerciseMark())
        score.feedback[name] = f"{mark.status.capitalize()}. {mark.message}".strip()
        if mark.status == "recorded":
            score.points[name] = _points_given_by_hand(name, score.feedback[name], earlier_row)
        else:
            score.points[name] = _int_if_whole(find(name).points * mark.share)
    return score


def _points_given_by_hand(name: str, feedback: str, earlier_row: Mapping[str, str]) -> float | None:
    """None if the instructor has given none, or if the answer has changed since."""
    given = earlier_row.get(name, "").replace(",", ".")
    is_same_answer = earlier_row.get(f"{name}_feedback", "").split() == feedback.split()
    if not given or not is_same_answer:
        return None
    max_points = find(name).points
    if not re.fullmatch(r"\d+(\.\d*)?", given) or float(given) > max_points:
        raise CaseError(
            f"{earlier_row['file']}: the mark for {name} is {given!r}, and must be a number from 0 to {max_points:g}."
        )
    return _int_if_whole(float(given))


def _int_if_whole(number: float) -> float:
    return int(number) if number == int(number) else number


def _label(row: Row) -> str:
    return row.submission.label if row.submission else ""


def marks_table(scores: list[Score]) -> pd.DataFrame:
    """The instructor's table, with a row for each submission and for each student who handed in nothing."""
    typed_ids = [score.row.outcome.student_id for score in scores if score.row.submission]
    uses_of_id = Counter(student_key(typed_id) for typed_id in typed_ids if typed_id)
    records = [
        {
            "file": _label(score.row),
            "student_id": _id_as_cell(score.row.outcome.student_id),
            "marks": score.total,
            "out_of": score.out_of,
            "note": " ".join(_notes(score, uses_of_id)),
            **score.points,
            **{f"{name}_feedback": feedback for name, feedback in score.feedback.items()},
            "student name": score.row.name,
        }
        for score in scores
    ]
    return pd.DataFrame(records, dtype=object).set_index("file")


def _id_as_cell(student_id: str | None) -> int | str | None:
    """A number if it is one, so that it matches a class list in a spreadsheet."""
    if student_id and re.fullmatch(r"[1-9][0-9]{0,14}", student_id):
        return int(student_id)
    return student_id


def _notes(score: Score, uses_of_id: Counter[str]) -> Iterator[str]:
    """What the instructor should know about one row."""
    row = score.row
    student_id = row.outcome.student_id
    if row.submission:
        yield from row.submission.notes
    yield from row.outcome.notes
    if row.submission and student_id and uses_of_id[student_key(student_id)] > 1:
        yield "Another notebook has the same student_id."
    if student_id == PLACEHOLDER:
        yield "The student_id was not filled in."
    for name, points in score.points.items():
        if points is None:
            yield f"{name} is still to be marked by hand."


def grades_of(scores: list[Score]) -> dict[int, Grade]:
    """The grades for the gradebook, by index in the class list.

    A grade is left blank until it is complete, so that no part of one is imported as the whole.
    """
    rows_per_student = Counter(score.row.student_index for score in scores)
    grades = {}
    for score in scores:
        row = score.row
        if row.student_index is None:
            continue
        has_one_submission = row.submission is not None and rows_per_student[row.student_index] == 1
        is_fully_marked = None not in score.points.values() and not row.outcome.is_interrupted
        if has_one_submission and is_fully_marked:
            feedback = [f"{name}: {text}" for name, text in score.feedback.items() if not find(name).is_in_words]
            grades[row.student_index] = Grade(score.total, " ".join([*feedback, *row.outcome.notes]))
        else:
            grades[row.student_index] = Grade(None, "")
    return grades


def feedback_pages(scores: list[Score]) -> Iterator[tuple[str, bytes]]:
    """The name and the content of each student's page.

    For Moodle, each is in a folder that has the name of the student's own, so that Moodle takes a zip of them.
    """
    uses_of_stem: Counter[str] = Counter()
    for score in scores:
        row = score.row
        submission = row.submission
        label = submission.label if submission else row.name or str(row.outcome.student_id)
        if submission and submission.lms is Lms.MOODLE:
            stem = f"{_safe_file_name(submission.name)}_{submission.lms_id}_assignsubmission_file_/feedback"
        else:
            stem = _safe_file_name(label.removesuffix(".ipynb"))
        uses_of_stem[stem.casefold()] += 1
        uses = uses_of_stem[stem.casefold()]
        file_name = f"{stem}.html" if uses == 1 else f"{stem} ({uses}).html"
        yield file_name, _feedback_page(score, row.name or label)


def _safe_file_name(name: str) -> str:
    return re.sub(r"[^\w ,'+-]", "_", name).strip()[:80] or "_"


def _feedback_page(score: Score, title: str) -> bytes:
    table_rows = ""
    for name, points in score.points.items():
        earned = "to be marked" if points is None else f"{amount(points)} of {amount(find(name).points)}"
        cells = "".join(f"<td>{escape(cell)}</td>" for cell in (name, earned, score.feedback[name]))
        table_rows += f"<tr>{cells}</tr>"
    total = f"{amount(score.total)} of {amount(score.out_of)} marks."
    notes = "".join(f"<p>{escape(note)}</p>" for note in score.row.outcome.notes)
    return (
        f'<!doctype html><html lang="en"><meta charset="utf-8"><title>{escape(title)}</title><style>{STYLE}</style>'
        f"<h1>Feedback for {escape(title)}</h1><p><b>{total}</b></p>{notes}"
        f"<table><tr><th>Exercise</th><th>Marks</th><th>Feedback</th></tr>{table_rows}</table></html>"
    ).encode(errors="replace")


def commonest_mistakes(rows: list[Row]) -> Table:
    counts: Counter[tuple[str, str]] = Counter()
    for row in rows:
        for name, mark in row.outcome.marks.items():
            if mark.status == "wrong":
                # A wrong value that the exercise foresees has no name of its own, only its message.
                mistake = mark.message if mark.mistake == "foreseen" else mark.mistake or "no cause found"
                counts[name, mistake] += 1
    commonest = [(name, mistake, count) for (name, mistake), count in counts.most_common(10)]
    return Table("The commonest mistakes", pd.DataFrame(commonest, columns=["exercise", "mistake", "students"]))
