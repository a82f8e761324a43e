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
from opflab.teaching.grading.class_lists import read_class_list, read_rows
from opflab.teaching.grading.submissions import submissions_in


def run(arguments: Namespace) -> None:
    try:
        from opflab.teaching.grading import classes, marking, reports
        from opflab.teaching.grading.process import Limits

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
    # A gradebook has no mark of its own, so it is known by the marks beside it.
    has_their_gradebook = bool(arguments.class_list) and not output.exists() and gradebook.exists()
    if theirs := [output] * (not is_own(output)) + [gradebook] * has_their_gradebook:
        raise not_own(theirs)
    handed_out, private = ([Path(path).absolute() for path in paths] for paths in (arguments.define, arguments.private))
    lists = [with_home(arguments.class_list)] if arguments.class_list else []
    class_list = read_class_list(lists[0]) if lists else None
    marking.load_definitions([*handed_out, *private])

    with tempfile.TemporaryDirectory(prefix="opflab-") as scratch:
        own = [output, usual, pages, gradebook, usual.with_name("marks_feedback"), *private, *lists]
        submissions = submissions_in(place, Path(scratch), own)
        names = classes.exercises_of(arguments.exercises, submissions)
        has_words = any(find(name).is_in_words for name in names)
        if has_words and output.suffix.lower() != ".csv":
            raise CaseError("You mark the answers in words in the table of marks, so make --output a .csv file.")
        job = marking.Job(names, handed_out, private, Limits(arguments.time_limit, arguments.memory_limit))
        rows = classes.mark_all(submissions, job, workers, output.with_name(f".{output.stem}_progress"))
    rows = classes.with_class_list(rows, class_list.students) if class_list else rows
    has_hand_marks = output.exists() and has_words
    earlier = {row.get("file", "").lstrip("'"): row for row in read_rows(output)[1]} if has_hand_marks else {}
    marks = reports.table_of(rows, names, earlier)

    shown = marks[["student name"] * any(marks["student name"]) + ["student_id", "marks", "out_of", "note"]]
    print(as_text([Table("", shown), *reports.summary_of(rows)], float("inf")))
    if output.suffix.lower() == ".csv":
        write_files({output: as_csv(rows_of_frame(marks))})
    else:
        write_files(as_sheets(output, {"marks": rows_of_frame(marks)}))
    write_own({pages / name: page for name, page in reports.pages_of(rows, marks, names)})
    print(f"\nWrote {output}, with the feedback on each exercise, and a page for each student in {pages}.")
    if class_list:
        entries = reports.entries_of(rows, marks, names)
        write_files({gradebook: class_list.gradebook(entries, arguments.title, marks["out_of"].iloc[0])})
        blank = sum(entry.marks is None for entry in entries.values())
        purpose = f", for {class_list.system} to import" * bool(class_list.system)
        print(f"Wrote {gradebook}{purpose}. Blank grades: {blank}.")
