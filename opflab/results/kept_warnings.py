"""Keeps the warnings of a calculation with its answer, so that every report can repeat them."""

from collections.abc import Callable
from functools import wraps
from typing import Any, TypeVar, cast

from opflab.errors import recorded_warnings

Study = TypeVar("Study", bound=Callable[..., Any])


def keeps_warnings(study: Study) -> Study:
    @wraps(study)
    def run(*arguments: Any, **keywords: Any) -> Any:
        with recorded_warnings() as said:
            answer = study(*arguments, **keywords)
        if hasattr(answer, "warnings"):
            answer.warnings = list(dict.fromkeys([*answer.warnings, *said]))
        return answer

    return cast(Study, run)
