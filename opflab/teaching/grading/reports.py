"""What marking a class leaves: the table of marks, a page for each student, and a summary."""

import re
from collections import Counter
from collections.abc import Iterator, Mapping
from html import escape
from typing import Any

import pandas as pd

from opflab.errors import CaseError, amount
from opflab.results.display import Paragraph, Table
from opflab.teaching.exercises.defining import find
from opflab.teaching.exercises.variants import PLACEHOLDER, student_key
from opflab.teaching.grading.class_lists import Entry
from opflab.teaching.grading.classes import Row
from opflab.teaching.grading.marking import Part

STYLE = "body{font-family:sans-serif;max-width:48em;margin:2em auto;padding:0 1em}td,th{padding:.4em;text-align:left;"
STYLE += "vertical-align:top;border-top:1px solid #ccc}table{border-collapse:collapse}td{white-space:pre-wrap}"


def table_of(rows: list[Row], names: list[str], earlier: Mapping[str, Mapping[str, str]]) -> pd.DataFrame:
    """`earlier` is the last table, by file, in which the instructor may have marked the answers in words."""
    uses = Counter(student_key(row.outcome.student_id) for row in rows if row.submission and row.outcome.student_id)
    records = []
    for row in rows:
        label, student = row.submission.label if row.submission else "", row.outcome.student_id
        parts = {name: row.outcome.parts.get(name, Part()) for name in names}
        earned = {name: _points(name, part, earlier.get(label, {})) for name, part in parts.items()}
        notes = [*(row.submission.notes if row.submission else ()), *row.outcome.notes]
        is_shared = row.submission and student and uses[student_key(student)] > 1
        notes += ["Another notebook has the same student_id."] * bool(is_shared)
        notes += ["The student_id was not filled in."] * (student == PLACEHOLDER)
        notes += [f"{name} is still to be marked by hand." for name, points in earned.items() if points is None]
        is_number = student and re.fullmatch(r"[1-9][0-9]{0,14}", student)  # to match a class list in a spreadsheet
        records.append(
            {
                "file": label,
                "student_id": int(student) if student and is_number else student,
                "marks": _plain(sum(points or 0 for points in earned.values())),
                "out_of": _plain(sum(find(name).points for name in names)),
                "note": " ".join(notes),
                **earned,
                **{f"{name}_feedback": _feedback(part) for name, part in parts.items()},
                "student name": row.name,
            }
        )
    return pd.DataFrame(records, dtype=object).set_index("file")


def _points(name: str, part: Part, earlier: Mapping[str, str]) -> float | None:
    most = find(name).points
    if part.status != "recorded":
        return _plain(most * part.share)
    given = earlier.get(name, "").replace(",", ".")
    if not given or earlier.get(f"{name}_feedback", "").split() != _feedback(part).split():  # or the answer has changed
        return None
    if not re.fullmatch(r"\d+(\.\d*)?", given) or float(given) > most:
        raise CaseError(
            f"{earlier['file']}: the mark for {name} is {given!r}, and must be a number from 0 to {most:g}."
        )
    return _plain(float(given))


def _plain(number: float) -> float:
    return int(number) if number == int(number) else number


def _feedback(part: Part) -> str:
    return f"{part.status.capitalize()}. {part.message}".strip()


def entries_of(rows: list[Row], table: pd.DataFrame, names: list[str]) -> dict[int, Entry]:
    """A grade is left blank until it is whole, so that no part of one is imported as the whole."""
    uses, entries = Counter(row.place for row in rows), {}
    for row, record in zip(rows, table.to_dict("records"), strict=True):
        if row.place is not None:
            is_whole = bool(row.submission) and uses[row.place] == 1 and all(record[name] is not None for name in names)
            is_whole &= "Run the command again" not in record["note"]
            feedback = [f"{name}: {record[f'{name}_feedback']}" for name in names if not find(name).is_in_words]
            comment = " ".join([*feedback, *row.outcome.notes])
            entries[row.place] = Entry(record["marks"] if is_whole else None, comment if is_whole else "")
    return entries


def pages_of(rows: list[Row], table: pd.DataFrame, names: list[str]) -> Iterator[tuple[str, bytes]]:
    """For Moodle, each is in a folder that has the name of the student's own, so that it takes a zip of them."""
    taken: Counter[str] = Counter()
    for row, record in zip(rows, table.to_dict("records"), strict=True):
        label = row.submission.label if row.submission else row.name or str(record["student_id"])
        if row.submission and "_assignsubmission_" in label:
            stem = f"{_safe(row.submission.name)}_{row.submission.number}_assignsubmission_file_/feedback"
        else:
            stem = _safe(re.sub(r"\.ipynb$", "", label))
        taken[stem.casefold()] += 1
        copy = f" ({taken[stem.casefold()]})" * (taken[stem.casefold()] > 1)
        yield f"{stem}{copy}.html", _page(row, record, names, row.name or label)


def _safe(name: str) -> str:
    return re.sub(r"[^\w ,'+-]", "_", name).strip()[:80] or "_"


def _page(row: Row, record: dict[str, Any], names: list[str], title: str) -> bytes:
    def line(name: str) -> str:
        points = "to be marked" if record[name] is None else f"{amount(record[name])} of {amount(find(name).points)}"
        cells = "".join(f"<td>{escape(cell)}</td>" for cell in (name, points, record[f"{name}_feedback"]))
        return f"<tr>{cells}</tr>"

    total = f"{amount(record['marks'])} of {amount(record['out_of'])} marks."
    return (
        f'<!doctype html><html lang="en"><meta charset="utf-8"><title>{escape(title)}</title><style>{STYLE}</style>'
        f"<h1>Feedback for {escape(title)}</h1><p><b>{total}</b></p>"
        f"{''.join(f'<p>{escape(note)}</p>' for note in row.outcome.notes)}"
        f"<table><tr><th>Exercise</th><th>Marks</th><th>Feedback</th></tr>{''.join(map(line, names))}</table></html>"
    ).encode(errors="replace")


def summary_of(rows: list[Row]) -> Iterator[Paragraph]:
    parts = [(name, part) for row in rows for name, part in row.outcome.parts.items() if part.status == "wrong"]
    counts = Counter(
        (name, part.message if part.mistake == "foreseen" else part.mistake or "no cause found") for name, part in parts
    )
    commonest = [(*key, count) for key, count in counts.most_common(10)]
    yield Table("The commonest mistakes", pd.DataFrame(commonest, columns=["exercise", "mistake", "students"]))
