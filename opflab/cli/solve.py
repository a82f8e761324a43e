"""`opflab solve`"""

import json
import math
import os
import sys
from argparse import Namespace
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext, redirect_stdout

from opflab.errors import CaseError, SolveError, status_of
from opflab.explaining.explanation import explain
from opflab.io.cases import load_case
from opflab.io.saving import save
from opflab.results.display import MOST_ROWS, Table, as_text
from opflab.results.records import as_record, rows_of
from opflab.studies.solving import solve

OPTIONS = ("objective", "line_limit", "solver", "time_limit", "log")


def run(arguments: Namespace) -> None:
    options = {name: value for name in OPTIONS if (value := getattr(arguments, name)) is not None}
    most_rows = math.inf if arguments.all else MOST_ROWS
    try:
        with _log_to_stderr() if arguments.json and arguments.log else nullcontext():
            result = solve(load_case(arguments.case), arguments.model, **options)
        if arguments.output:
            save(result, arguments.output)
    except (CaseError, SolveError) as error:
        if arguments.json:
            record: dict[str, object] = {"status": status_of(error), "cost": None, "message": str(error)}
            if (relaxation := getattr(error, "relaxation", None)) is not None:
                record["relaxation"] = rows_of(relaxation)
            print(json.dumps(record, indent=2))
        elif arguments.explain and (relaxation := getattr(error, "relaxation", None)) is not None:
            print(as_text([Table("The smallest relaxations that restore feasibility", relaxation)], most_rows))
        raise
    reasons = as_text(explain(result).paragraphs(), most_rows) if arguments.explain else ""
    if arguments.json:
        print(json.dumps(as_record(result) | ({"explanation": reasons} if reasons else {}), indent=2, allow_nan=False))
    else:
        print(f"{as_text(result.paragraphs(), most_rows)}\n\n{reasons}".rstrip())


@contextmanager
def _log_to_stderr() -> Iterator[None]:
    """Keep the JSON clean. Some solvers print through Python, and some past it."""
    original = os.dup(1)
    os.dup2(2, 1)
    try:
        with redirect_stdout(sys.stderr):
            yield
    finally:
        os.dup2(original, 1)
        os.close(original)
