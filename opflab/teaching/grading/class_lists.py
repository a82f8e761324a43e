"""A class list, and the gradebook that is made from it."""

import csv
import io
import re
from dataclasses import dataclass
from html import escape
from pathlib import Path
from typing import NamedTuple

from opflab.errors import CaseError
from opflab.io.separators import TITLE_ROWS, find_separator
from opflab.io.sheets.quoting import quote
from opflab.io.text import read_text

SYSTEMS = {"Moodle": {"Identifier", "Grade"}, "Canvas": {"Student", "ID", "Section"}}  # each is known by these columns
CANVAS_COLUMNS = ("Student", "ID", "SIS User ID", "SIS Login ID", "Section")
MOODLE_MAXIMUM = ("Maximum grade", "Maximum Grade")
ID_COLUMNS = ("studentid", "idnumber", "sisuserid", "studentnumber", "id")
NAME_COLUMNS = ("fullname", "student", "name")


class Student(NamedTuple):
    name: str
    number: str  # in Moodle or Canvas
    student_id: str
    row: dict[str, str]


class Entry(NamedTuple):
    """What the gradebook is to say of one student."""

    marks: float | None  # None if nothing was handed in
    comment: str


@dataclass
class ClassList:
    system: str  # "Moodle", "Canvas" or ""
    columns: list[str]
    students: list[Student]

    def gradebook(self, entries: dict[int, Entry], title: str, out_of: float) -> bytes:
        """`entries` are by position in the list. The columns that identify a student stay as the system wrote them."""
        if self.system == "Moodle":
            rows = [self.columns]
            rows += [self._for_moodle(one.row, entries[n], out_of) for n, one in enumerate(self.students)]
        else:
            kept = CANVAS_COLUMNS if self.system else self.columns
            rows = [[*kept, title]] + [["Points Possible", "", "", "", "", f"{out_of:g}"]] * bool(self.system)
            for n, one in enumerate(self.students):
                rows.append([*(one.row.get(name, "") for name in kept), _number(entries[n].marks)])
        safe = ([quote(cell) if re.match(r"\s*[=+@]|-.", cell) else cell for cell in row] for row in rows)
        csv.writer(text := io.StringIO()).writerows(safe)
        return text.getvalue().encode("utf-8-sig")

    def _for_moodle(self, row: dict[str, str], entry: Entry, out_of: float) -> list[str]:
        """Moodle's own maximum may differ from ours, so the grade is the same share of it."""
        given = next((row[name] for name in MOODLE_MAXIMUM if name in row), "")
        maximum = float(given.replace(",", ".")) if re.fullmatch(r"\d+([.,]\d+)?", given) else out_of
        grade = _number(None if entry.marks is None else entry.marks * maximum / (out_of or 1))
        grade = grade.replace(".", ",") if "," in given else grade
        filled = row | {"Grade": grade, "Feedback comments": escape(entry.comment)}
        return [filled.get(name, "") for name in self.columns]


def _number(marks: float | None) -> str:
    return "" if marks is None else f"{round(marks, 2):g}"


def read_rows(path: Path) -> tuple[list[str], list[dict[str, str]]]:
    """A CSV file as a spreadsheet may have saved it. Rows above the header are passed over."""
    text = read_text(path)
    reader = csv.reader(io.StringIO(text), delimiter=find_separator(text, _known_headers), skipinitialspace=True)
    try:
        rows = [[cell.strip() for cell in row] for row in reader]
    except csv.Error as error:
        raise CaseError(f"{path}: this is not a CSV file: {error}") from None
    for n, header in enumerate(rows[:TITLE_ROWS]):
        if _known_headers(header):
            return header, [dict(zip(header, row, strict=False)) for row in rows[n + 1 :] if any(row)]
    raise CaseError(
        f"{path}: a class list is Moodle's grading worksheet in English, Canvas's gradebook, "
        "or a CSV file with a column student_id or name."
    )


def _known_headers(cells: list[str]) -> int:
    return sum(squashed(cell) in (*ID_COLUMNS, *NAME_COLUMNS, "identifier", "file") for cell in cells)


def read_class_list(path: Path) -> ClassList:
    columns, rows = read_rows(path)
    system = next((name for name, signs in SYSTEMS.items() if signs <= set(columns)), "")
    students = []
    for row in rows:
        cells = {squashed(name): cell for name, cell in row.items()}
        number = re.sub(r"\D", "", cells.get("identifier" if system == "Moodle" else "id", "")) if system else ""
        student_id = next((cells[name] for name in ID_COLUMNS[: -1 if system else None] if cells.get(name)), "")
        name = next((cells[name] for name in NAME_COLUMNS if cells.get(name)), "")
        # Canvas also has rows for the points and the posting policy.
        if number or (not system and squashed(name + student_id)):
            students.append(Student(name, number, student_id, row))
    if not students:
        raise CaseError(f"{path}: the class list has no students")
    return ClassList(system, columns, students)


def squashed(text: str) -> str:
    return "".join(re.findall(r"[^\W_]+", text)).casefold()
