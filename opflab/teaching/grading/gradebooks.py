"""Writes a gradebook: the class list with marks, in the form that Moodle or Canvas imports."""

import csv
import io
import re
from html import escape
from typing import NamedTuple

from opflab.io.sheets.quoting import quote
from opflab.teaching.grading.class_lists import ClassList, Lms

CANVAS_COLUMNS = ("Student", "ID", "SIS User ID", "SIS Login ID", "Section")
MOODLE_MAXIMUM = ("Maximum grade", "Maximum Grade")
LOOKS_LIKE_FORMULA = re.compile(r"\s*[=+@]|-.")  # Moodle writes a lone "-" for a blank, and it must stay as it is


class Grade(NamedTuple):
    """What the gradebook is to say of one student."""

    marks: float | None  # None leaves it blank
    comment: str


def gradebook_csv(class_list: ClassList, grades: dict[int, Grade], title: str, out_of: float) -> bytes:
    """The gradebook's file. `grades` are by index in the class list.

    The columns that identify a student stay as Moodle or Canvas wrote them.
    """
    if class_list.lms is Lms.MOODLE:
        rows = [class_list.columns]
        for index, student in enumerate(class_list.students):
            filled = student.row | _moodle_cells(student.row, grades[index], out_of)
            rows.append([filled.get(name, "") for name in class_list.columns])
    else:
        is_canvas = class_list.lms is Lms.CANVAS
        columns = CANVAS_COLUMNS if is_canvas else class_list.columns
        rows = [[*columns, title]]
        if is_canvas:
            rows.append(["Points Possible", "", "", "", "", f"{out_of:g}"])
        for index, student in enumerate(class_list.students):
            cells = [student.row.get(name, "") for name in columns]
            rows.append([*cells, _format_marks(grades[index].marks)])
    stream = io.StringIO()
    csv.writer(stream).writerows(map(_kept_as_text, row) for row in rows)
    return stream.getvalue().encode("utf-8-sig")


def _kept_as_text(cell: str) -> str:
    return quote(cell) if LOOKS_LIKE_FORMULA.match(cell) else cell


def _moodle_cells(row: dict[str, str], grade: Grade, out_of: float) -> dict[str, str]:
    """The cells to fill in. Moodle's own maximum may differ from ours, so the grade is the same share of it."""
    maximum_text = next((row[name] for name in MOODLE_MAXIMUM if name in row), "")
    is_number = re.fullmatch(r"\d+([.,]\d+)?", maximum_text)
    maximum = float(maximum_text.replace(",", ".")) if is_number else out_of
    scaled = None if grade.marks is None else grade.marks * maximum / (out_of or 1)
    text = _format_marks(scaled)
    if "," in maximum_text:  # this Moodle writes decimal commas
        text = text.replace(".", ",")
    return {"Grade": text, "Feedback comments": escape(grade.comment)}


def _format_marks(marks: float | None) -> str:
    return "" if marks is None else f"{round(marks, 2):g}"
