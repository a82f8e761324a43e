"""Exercises that mark themselves and name the mistake."""

import os
from typing import Any

from opflab.teaching.exercises.defining import define_function, define_model, define_value, find
from opflab.teaching.exercises.marks import NOT_ATTEMPTED, Mark, Note
from opflab.teaching.exercises.variants import microgrid_for
from opflab.teaching.sources import solution_of

__all__ = ["check", "define_function", "define_model", "define_value", "hint", "microgrid_for", "solution"]


def check(name: str, answer: Any, *, student_id: Any = None) -> Mark:
    """Mark an answer. The `status` is "not attempted", "wrong" or "right", and the `message` says why."""
    if os.environ.get("OPFLAB_GRADING"):  # `opflab grade` marks the answers afterwards, in a process of its own
        return NOT_ATTEMPTED
    return find(name).mark(answer, student_id)


def hint(name: str) -> Note:
    return Note(f"Hint: {find(name).hint or 'this exercise has none.'}")


def solution(name: str) -> Note:
    code = find(name).solution or solution_of(name)
    return Note("One solution:", code) if code else Note("The solution of this exercise is not given out.")
