"""`opflab grade`"""

from argparse import Namespace
from importlib import import_module
from pathlib import Path
from threading import Event

from opflab.errors import CaseError
from opflab.io.saving import write_sheets
from opflab.io.sheets.csv_files import as_csv
from opflab.io.sheets.layout import rows_of_frame
from opflab.io.writing import write_files
from opflab.results.display import Table, as_text


def run(arguments: Namespace) -> None:
    try:
        from opflab.teaching.grading.classes import grade
        from opflab.teaching.grading.limits import Limits

        import_module("IPython")
    except ImportError:
        raise CaseError("Marking needs opflab's `grade` extra, which is: pip install psutil ipython") from None
    folder = Path(arguments.folder).expanduser()
    output = Path(arguments.output).expanduser() if arguments.output else folder / "marks.csv"
    if output.suffix.lower() not in (".csv", ".xlsx"):
        raise CaseError(f"{output}: the marks are written as .csv or .xlsx")
    if not min(arguments.time_limit, arguments.memory_limit, arguments.workers) > 0:
        raise CaseError("The limits and the number of workers must be above 0.")
    limits = Limits(arguments.time_limit, arguments.memory_limit, Event())
    marks = grade(
        folder, arguments.exercises, [Path(path).absolute() for path in arguments.define], limits, arguments.workers
    )
    print(as_text([Table("", marks[["student_id", "marks", "out_of", "note"]])], float("inf")))
    if output.suffix.lower() == ".csv":
        write_files({output: as_csv(rows_of_frame(marks))})
    else:
        write_sheets(output, {"marks": rows_of_frame(marks)})
    print(f"\nWrote {output}, with the feedback on each exercise.")
