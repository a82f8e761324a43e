"""Reads a class list: Moodle's grading worksheet, Canvas's gradebook, or a CSV file of ids and names."""

import csv
import io
import re
import unicodedata
from enum import Enum
from pathlib import Path
from typing import NamedTuple

from opflab.errors import CaseError
from opflab.io.separators import TITLE_ROWS, find_separator
from opflab.io.text import read_text


class Lms(Enum):
    """A learning management system."""

    MOODLE = "Moodle"
    CANVAS = "Canvas"


IDENTIFYING_COLUMNS = {Lms.MOODLE: {"Identifier", "Grade"}, Lms.CANVAS: {"Student", "ID", "Section"}}
# The rest are headers as `normalised` gives them.
LMS_ID_COLUMN = {Lms.MOODLE: "identifier", Lms.CANVAS: "id"}
STUDENT_ID_COLUMNS = ("studentid", "idnumber", "sisuserid", "studentnumber")
NAME_COLUMNS = ("fullname", "student", "name")
KNOWN_HEADERS = {*LMS_ID_COLUMN.values(), *STUDENT_ID_COLUMNS, *NAME_COLUMNS, "file"}  # a table of marks has "file"


class Student(NamedTuple):
    name: str
    lms_id: str  # the student's number in Moodle or Canvas
    student_id: str
    row: dict[str, str]  # as the class list has it


class ClassList(NamedTuple):
    lms: Lms | None
    columns: list[str]
    students: list[Student]


def read_class_list(path: Path) -> ClassList:
    columns, rows = read_csv_table(path)
    lms = next((lms for lms, needed in IDENTIFYING_COLUMNS.items() if needed <= set(columns)), None)
    students = [_student(row, lms) for row in rows]
    if lms:  # Canvas also has rows for the points and the posting policy
        students = [student for student in students if student.lms_id]
    else:
        students = [student for student in students if normalised(student.name + student.student_id)]
    if not students:
        raise CaseError(f"{path}: the class list has no students")
    return ClassList(lms, columns, students)


def _student(row: dict[str, str], lms: Lms | None) -> Student:
    cells = {normalised(header): cell for header, cell in row.items()}

    def first_filled(*headers: str) -> str:
        return next((cells[header] for header in headers if cells.get(header)), "")

    def id_in(*headers: str) -> str:
        return re.sub(r"^(\d+)[.,]00?$", r"\1", first_filled(*headers))  # a spreadsheet may write 1001 as 1001.0

    name = first_filled(*NAME_COLUMNS)
    if lms is None:
        return Student(name, "", id_in(*STUDENT_ID_COLUMNS, "id"), row)
    lms_id = re.sub(r"\D", "", id_in(LMS_ID_COLUMN[lms]))  # Moodle writes "Participant 123"
    return Student(name, lms_id, id_in(*STUDENT_ID_COLUMNS), row)


def read_csv_table(path: Path) -> tuple[list[str], list[dict[str, str]]]:
    """The headers and the rows of a class list or a table of marks. Rows above the header are skipped."""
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
    return sum(normalised(cell) in KNOWN_HEADERS for cell in cells)


def normalised(text: str) -> str:
    """Only its letters and digits, in lower case, so that "Student ID" matches "student_id"."""
    return "".join(words_in(text))


def words_in(text: str) -> list[str]:
    """Its runs of letters and digits, in lower case."""
    composed = unicodedata.normalize("NFC", text)  # macOS stores an accent as a character of its own
    return [word.casefold() for word in re.findall(r"[^\W_]+", composed)]
