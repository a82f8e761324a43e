"""Splits MATLAB text into tokens, on demand."""

import re
from typing import NamedTuple

from opflab.io.matlab.budget import Budget, MatlabError

SPACE = re.compile(r"(?:[^\S\n]+|[%#][^\n]*|\.\.\.[^\n]*\n?)*")  # with comments and continued lines
TOKEN = re.compile(
    r"""(?P<number>(?:[0-9]+(?:\.(?![*/^']|\.\.)[0-9]*)?|\.[0-9]+)(?:[eEdD][-+]?[0-9]+)?)
      | (?P<name>[A-Za-z][A-Za-z0-9_]*)
      | (?P<symbol>\.[*/^']|[=~!<>]=|&&|\|\||.|\n)
      | (?P<end>\Z)""",
    re.VERBOSE,
)
STRING = re.compile(r"'(?:[^'\n]|'')*'|\"(?:[^\"\n]|\"\")*\"")
PLAIN_ROW = re.compile(r"[-+0-9.eE \t,]+(?=[;\n%\]])")
OPENING, CLOSING = ("(", "[", "{"), (")", "]", "}")
EMPTY_CELL = re.compile(r"(?:^|,)\s*,")


class Token(NamedTuple):
    kind: str  # number, name, string, symbol or end
    text: str
    start: int
    after_space: bool

    def __str__(self) -> str:
        return {"": "the end of the file", "\n": "the end of the line"}.get(self.text, repr(self.text))


class Mark(NamedTuple):
    token: Token
    line: int


class Scanner:
    """Reading a piece of text for the first time is free. Each further time is charged to the budget."""

    def __init__(self, text: str, budget: Budget) -> None:
        self.text, self.budget = _without_block_comments(text), budget
        self.line, self.furthest = 1, -1
        self.token = Token("symbol", "", 0, False)
        self._scan(0, after_value=False)

    def advance(self) -> Token:
        """Return the current token, and move to the next."""
        token = self.token
        self._scan(token.start + len(token.text), token.kind != "symbol" or token.text in (")", "]", "}", "'"))
        return token

    def accept(self, *texts: str) -> str:
        return self.advance().text if self.token.text in texts else ""

    def expect(self, text: str) -> None:
        if not self.accept(text):
            raise MatlabError(f"expected {text!r}, and found {self.token}")

    def name(self) -> str:
        if self.token.kind != "name":
            raise MatlabError(f"expected a name, and found {self.token}")
        return self.advance().text

    def mark(self) -> Mark:
        return Mark(self.token, self.line)

    def go_to(self, mark: Mark) -> None:
        self.token, self.line = mark

    def skip_until(self, *texts: str) -> None:
        """Up to one of these, or a closing bracket, that is not inside brackets of its own."""
        depth = 0
        while (word := self.token.text) and (depth or word not in (*texts, *CLOSING)):
            depth += (word in OPENING) - (word in CLOSING)
            self.advance()

    def is_comma_next(self, start: Mark) -> bool:
        """Whether the subscript that begins there has another after it."""
        return self._after(start, ",")[0] == ","

    def is_assigned_to(self) -> bool:
        """Whether the brackets that open here are followed by =."""
        here, _ = self.mark(), self.advance()
        _, following = self._after(self.mark())
        self.go_to(here)
        return following == "="

    def earn(self, numbers: int) -> None:
        """For a row of a table that has just been read."""
        if self._is_new:
            self.budget.typed += numbers

    def _after(self, start: Mark, *texts: str) -> tuple[str, str]:
        here = self.mark()
        self.go_to(start)
        self.skip_until(*texts)
        found = self.advance().text, self.token.text
        self.go_to(here)
        return found

    def space_follows(self) -> bool:
        after = self.token.start + len(self.token.text)
        return self.text[after : after + 1].isspace() or self.text.startswith("...", after)

    def plain_row(self) -> list[float] | None:
        """A whole matrix row at once, if it holds only numbers. Nearly all do, and this is much faster."""
        match = PLAIN_ROW.match(self.text, self.token.start)
        if not match or ("," in match[0] and EMPTY_CELL.search(match[0])):
            return None
        try:
            row = [float(word) for word in match[0].replace(",", " ").split()]
        except ValueError:
            return None
        self._scan(match.end(), after_value=True)
        return row

    def _scan(self, position: int, after_value: bool) -> None:
        space = SPACE.match(self.text, position)
        assert space
        start = space.end()
        self.line += self.text.count("\n", self.token.start, start)
        transposes = after_value and start == position  # a quote that touches a value is not a string
        string = None if transposes else STRING.match(self.text, start)
        match = string or TOKEN.match(self.text, start)
        assert match
        self._is_new, self.furthest = start > self.furthest, max(start, self.furthest)
        if not self._is_new:
            self.budget.work(1 + (match.end() - self.token.start) / 30)
        self.token = Token("string" if string else str(match.lastgroup), match[0], start, start > position)


def _without_block_comments(text: str) -> str:
    """Empty the lines from %{ to %}. They nest, and the line numbers stay as they were."""
    if "%{" not in text:
        return text
    lines, opened = text.split("\n"), []
    for number, line in enumerate(lines):
        if line.strip() == "%{":
            opened.append(number + 1)
        if opened:
            lines[number] = "%"
            if line.strip() == "%}":
                opened.pop()
    if opened:
        raise MatlabError("this block comment is never closed with %}", opened[0])
    return "\n".join(lines)
