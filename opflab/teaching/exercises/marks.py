"""What a check returns, and what all kinds of exercise share."""

import traceback
from collections.abc import Callable
from dataclasses import dataclass, field
from html import escape
from pathlib import Path
from typing import Any

from opflab.results.display import as_html, as_text

LIBRARIES = {"site-packages", "dist-packages", "opflab"}
COLOURS = {"right": "#009E73", "wrong": "#D55E00", "not attempted": "#999999", "recorded": "#0072B2"}


@dataclass(frozen=True, repr=False)
class Mark:
    """True when it is right. `mistake` is a short name for the kind of mistake, where one was recognised.

    For a wrong model, `network` is the counterexample, and `mistakes` has every mistake that was found.
    """

    status: str
    message: str = ""
    mistake: str = ""
    network: Any = field(default=None, compare=False)
    mistakes: tuple[str, ...] = ()
    share: float = 0.0  # of the points, for a wrong answer to an exercise with partial credit

    def __bool__(self) -> bool:
        return self.status == "right"

    def __repr__(self) -> str:
        return as_text([self._sentence()])

    def _repr_html_(self) -> str:
        style = f"border-left:4px solid {COLOURS[self.status]};padding:0.1em 0.8em"
        return f'<div style="{style}">{as_html([self._sentence()])}</div>'

    def _sentence(self) -> str:
        return f"{self.status.capitalize()}. {self.message}".strip()


@dataclass(frozen=True, repr=False)
class Note:
    text: str
    code: str = ""

    def __repr__(self) -> str:
        return f"{as_text([self.text])}\n\n{self.code}".strip()

    def _repr_html_(self) -> str:
        return as_html([self.text]) + f"<pre>{escape(self.code)}</pre>" * bool(self.code)


NOT_ATTEMPTED, RIGHT = Mark("not attempted"), Mark("right")


def wrong(message: str, mistake: str = "") -> Mark:
    return Mark("wrong", message, mistake)


def is_blank(answer: Any) -> bool:
    answer = list(answer.values()) if isinstance(answer, dict) else answer
    return all(part is None or part is ... for part in (answer if isinstance(answer, list | tuple) else [answer]))


@dataclass(frozen=True)
class Exercise:
    name: str
    judge: Callable[[Any, Any], Mark]  # of the answer and the student's id
    hint: str
    solution: str
    points: float
    is_for_credit: bool = False  # as against practice, in the same notebook
    is_withheld: bool = False  # only the instructor has the file that marks it
    is_in_words: bool = False  # the instructor marks it by hand

    def mark(self, answer: Any, student_id: Any = None) -> Mark:
        return NOT_ATTEMPTED if is_blank(answer) else self.judge(answer, student_id)


class MarkedError(Exception):
    """Ends the marking early, with this mark."""

    def __init__(self, mark: Mark) -> None:
        self.mark = mark


def marked_wrong(message: str, mistake: str) -> MarkedError:
    return MarkedError(wrong(message, mistake))


def call(function: Any, *arguments: Any) -> Any:
    """Run the student's function. An exception in it is theirs, and is shown with their line."""
    if not callable(function):
        raise marked_wrong("Pass the function itself, without calling it: it is tried on other data.", "not a function")
    try:
        return function(*arguments)
    except MarkedError:  # from a function that runs in another process
        raise
    except NotImplementedError:
        raise MarkedError(NOT_ATTEMPTED) from None
    except (Exception, SystemExit) as error:
        raise marked_wrong(_in_their_words(error, function), "exception") from None


def _in_their_words(error: BaseException, function: Any) -> str:
    """The last line that was run of the student's own, and not of a library."""
    home = getattr(getattr(function, "__code__", None), "co_filename", "")
    frames = traceback.extract_tb(error.__traceback__)[1:]
    theirs = [frame for frame in frames if frame.filename == home or LIBRARIES.isdisjoint(Path(frame.filename).parts)]
    place = f" on line {theirs[-1].lineno}, in {theirs[-1].name}" if theirs else ""
    line = f" The line is: {theirs[-1].line}" if theirs and theirs[-1].line else ""
    said = " ".join(str(error).split())[:300].rstrip(".")
    return f"Your code raised {type(error).__name__}{place}{': ' * bool(said)}{said}.{line}"
