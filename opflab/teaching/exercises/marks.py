"""`Exercise`, and the `Mark` that an answer to it gets."""

from collections.abc import Callable
from dataclasses import dataclass, field
from html import escape

from opflab.network.tables import Network
from opflab.results.display import as_html, as_text

COLOURS = {"right": "#009E73", "wrong": "#D55E00", "not attempted": "#999999", "recorded": "#0072B2"}


@dataclass(frozen=True, repr=False)
class Mark:
    """The outcome of checking an answer. It is true when the answer is right.

    `mistake` is a short name for the kind of mistake, where one was recognised. For a wrong model, `network` is the
    counterexample, and `mistakes` has every mistake that was found.
    """

    status: str  # a key of COLOURS
    message: str = ""
    mistake: str = ""
    network: Network | None = field(default=None, compare=False)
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
    """A hint or a solution, as it is shown to the student."""

    text: str
    code: str = ""

    def __repr__(self) -> str:
        return f"{as_text([self.text])}\n\n{self.code}".strip()

    def _repr_html_(self) -> str:
        code = f"<pre>{escape(self.code)}</pre>" if self.code else ""
        return as_html([self.text]) + code


NOT_ATTEMPTED = Mark("not attempted")
RIGHT = Mark("right")


def wrong(message: str, mistake: str = "") -> Mark:
    return Mark("wrong", message, mistake)


def is_blank(answer: object) -> bool:
    """Whether the answer is None or `...`, or holds nothing else."""
    if isinstance(answer, dict):
        answer = list(answer.values())
    parts = answer if isinstance(answer, list | tuple) else [answer]
    return all(part is None or part is ... for part in parts)


@dataclass(frozen=True)
class Exercise:
    """One question, with the function that marks an answer to it."""

    name: str
    judge: Callable[[object, object], Mark]  # takes the answer and the student's id
    hint: str
    solution: str
    points: float
    is_for_credit: bool = False  # as against practice, in the same notebook
    is_withheld: bool = False  # only the instructor has the file that marks it
    is_in_words: bool = False  # the instructor marks it by hand

    def mark(self, answer: object, student_id: object = None) -> Mark:
        return NOT_ATTEMPTED if is_blank(answer) else self.judge(answer, student_id)


class MarkedError(Exception):
    """Ends the marking early, with this mark."""

    def __init__(self, mark: Mark) -> None:
        self.mark = mark


def marked_wrong(message: str, mistake: str) -> MarkedError:
    return MarkedError(wrong(message, mistake))
