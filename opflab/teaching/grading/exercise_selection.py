"""Chooses the exercises to mark."""

from collections import Counter
from contextlib import suppress
from pathlib import Path

from opflab.errors import CaseError, listing
from opflab.teaching.exercises.defining import DEFINED, find
from opflab.teaching.grading.submissions import Submission
from opflab.teaching.handouts import code_cells
from opflab.teaching.sources import CALL


def exercises_to_mark(given: list[str], submissions: list[Submission]) -> list[str]:
    """The names of the exercises to mark.

    `given` holds names, or the notebook that was handed out. With none, they are those that most notebooks check.
    """
    names = []
    for name_or_path in given:
        if name_or_path.endswith(".ipynb"):
            names += _without_practice(_checked_in(Path(name_or_path)))
        else:
            names.append(name_or_path)
    if not names:
        names = _without_practice(_checked_by_most(submissions))
    names = list(dict.fromkeys(names))
    if withheld := [name for name in names if find(name).is_withheld]:
        raise CaseError(
            f"To mark {listing(withheld, most=3)}, add --private instructor/assignments.py. "
            "That file is in opflab's repository, and not in the package that students install."
        )
    return names


def _without_practice(names: list[str]) -> list[str]:
    """The exercises that count. Where a notebook has parts for credit, its other parts are practice."""
    return [name for name in names if name in DEFINED and DEFINED[name].is_for_credit] or names


def _checked_in(notebook: Path) -> list[str]:
    """The exercises for which this notebook calls `check`."""
    return list(dict.fromkeys(name for source in code_cells(notebook).values() for name in CALL.findall(source)))


def _checked_by_most(submissions: list[Submission]) -> list[str]:
    """The exercises that are checked at least half as often as the commonest one."""
    counts: Counter[str] = Counter()
    for submission in submissions:
        for notebook in submission.notebooks:
            with suppress(CaseError):
                counts.update(name for name in _checked_in(notebook) if name in DEFINED)
    if not counts:
        raise CaseError(
            "These notebooks check no exercise that is known. Name them with --exercises, and your own with --define."
        )
    return [name for name, count in counts.items() if count >= max(counts.values()) / 2]
