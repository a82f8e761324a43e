"""`opflab grade`"""

import os
import tempfile
from argparse import Namespace
from importlib import import_module
from pathlib import Path

from opflab.errors import CaseError
from opflab.io.ownership import is_own, not_own, write_own
from opflab.io.saving import as_sheets
from opflab.io.sheets.csv_files import as_csv
from opflab.io.sheets.layout import rows_of_frame
from opflab.io.writing import path_to_write, with_home, write_files
from opflab.results.display import Table, as_text
from opflab.teaching.exercises.defining import find
from opflab.teaching.grading.class_lists import read_class_list, read_csv_table
from opflab.teaching.grading.exercise_selection import exercises_to_mark
from opflab.teaching.grading.gradebooks import gradebook_csv
from opflab.teaching.grading.submissions import find_submissions


def run(arguments: Namespace) -> None:
    try:
        from opflab.teaching.grading import batch, marking, matching, reports
        from opflab.teaching.grading.student_process import Limits

        import_module("IPython")
    except ImportError:
        raise CaseError("Marking needs opflab's `grade` extra, which is: pip install psutil ipython") from None
    place = path_to_write(arguments.folder)  # the marks go there too
    workers = (os.cpu_count() or 1) if arguments.workers is None else arguments.workers
    usual = place.with_name(f"{place.stem}_marks.csv") if place.is_file() else place / "marks.csv"
    output = path_to_write(arguments.output) if arguments.output else usual
    if output.suffix.lower() not in (".csv", ".xlsx"):
        raise CaseError(f"{output}: the marks are written as .csv or .xlsx")
    if not min(arguments.time_limit, arguments.memory_limit, workers) > 0:
        raise CaseError("The limits and the number of workers must be above 0.")
    pages, gradebook = (output.with_name(output.stem + ending) for ending in ("_feedback", "_gradebook.csv"))
    if not is_own(output):
        raise not_own([output])
    # A gradebook has no mark of its own, so it is known by the marks beside it.
    if arguments.class_list and not output.exists() and gradebook.exists():
        raise not_own([gradebook])
    handed_out, private = ([Path(path).absolute() for path in paths] for paths in (arguments.define, arguments.private))
    lists = [with_home(arguments.class_list)] if arguments.class_list else []
    class_list = read_class_list(lists[0]) if lists else None
    marking.load_definitions([*handed_out, *private])

    with tempfile.TemporaryDirectory(prefix="opflab-") as scratch:
        own = [output, usual, pages, gradebook, usual.with_name("marks_feedback"), *private, *lists]
        submissions = find_submissions(place, Path(scratch), own)
        names = exercises_to_mark(arguments.exercises, submissions)
        has_words = any(find(name).is_in_words for name in names)
        if has_words and output.suffix.lower() != ".csv":
            raise CaseError("You mark the answers in words in the table of marks, so make --output a .csv file.")
        job = marking.Job(names, handed_out, private, Limits(arguments.time_limit, arguments.memory_limit))
        rows = batch.mark_all(submissions, job, workers, output.with_name(f".{output.stem}_progress"))
    if class_list:
        rows = matching.match_to_class_list(rows, class_list.students)
    earlier_table = {}
    if has_words and output.exists():  # it has the marks that were given by hand
        _, earlier_rows = read_csv_table(output)
        earlier_table = {row.get("file", "").lstrip("'"): row for row in earlier_rows}
    scores = [reports.score_of(row, names, earlier_table) for row in rows]
    marks = reports.marks_table(scores)

    shown = ["student_id", "marks", "out_of", "note"]
    if any(marks["student name"]):
        shown.insert(0, "student name")
    print(as_text([Table("", marks[shown]), reports.commonest_mistakes(rows)], float("inf")))
    if output.suffix.lower() == ".csv":
        write_files({output: as_csv(rows_of_frame(marks))})
    else:
        write_files(as_sheets(output, {"marks": rows_of_frame(marks)}))
    write_own({pages / name: page for name, page in reports.feedback_pages(scores)})
    print(f"\nWrote {output}, with the feedback on each exercise, and a page for each student in {pages}.")
    if class_list:
        grades = reports.grades_of(scores)
        write_files({gradebook: gradebook_csv(class_list, grades, arguments.title, scores[0].out_of)})
        blank = sum(grade.marks is None for grade in grades.values())
        purpose = f", for {class_list.lms.value} to import" if class_list.lms else ""
        print(f"Wrote {gradebook}{purpose}. Blank grades: {blank}.")
