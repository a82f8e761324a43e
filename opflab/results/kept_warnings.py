"""Keeps the warnings of a calculation with its answer, so that every report can repeat them."""

from collections.abc import Callable
from functools import wraps
from typing import ParamSpec, TypeVar

from opflab.errors import recorded_warnings

Arguments = ParamSpec("Arguments")
Returned = TypeVar("Returned")


def keeps_warnings(study: Callable[Arguments, Returned]) -> Callable[Arguments, Returned]:
    """Add the warnings that a study gives to the `warnings` of its answer."""

    @wraps(study)
    def run(*arguments: Arguments.args, **keywords: Arguments.kwargs) -> Returned:
        with recorded_warnings() as messages:
            answer = study(*arguments, **keywords)
        if hasattr(answer, "warnings"):
            answer.warnings = list(dict.fromkeys([*answer.warnings, *messages]))
        return answer

    return run
