"""`opflab solve`"""

import json
import math
import os
import sys
from argparse import Namespace
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext, redirect_stdout

from opflab.display import MOST_ROWS, as_text
from opflab.errors import CaseError, InfeasibleError, SolveError
from opflab.io.cases import load_case
from opflab.results.records import as_record
from opflab.solving import solve

OPTIONS = ("objective", "line_limit", "solver", "time_limit", "log")


def run(arguments: Namespace) -> None:
    options = {name: value for name in OPTIONS if (value := getattr(arguments, name)) is not None}
    try:
        with _log_to_stderr() if arguments.json and arguments.log else nullcontext():
            result = solve(load_case(arguments.case), arguments.model, **options)
    except (CaseError, SolveError) as error:
        if arguments.json:
            failed = "infeasible" if isinstance(error, InfeasibleError) else "unsolved"
            status = "bad_input" if isinstance(error, CaseError) else failed
            print(json.dumps({"status": status, "cost": None, "message": str(error)}, indent=2))
        raise
    if arguments.json:
        print(json.dumps(as_record(result), indent=2, allow_nan=False))
    else:
        print(as_text(result._blocks(), math.inf if arguments.all else MOST_ROWS))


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
