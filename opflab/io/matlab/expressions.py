"""Evaluates one MATLAB expression, with one method for each level of precedence."""

from collections import Counter
from collections.abc import Callable
from typing import Any

import numpy as np

from opflab.io.matlab import indexing, values
from opflab.io.matlab.budget import MatlabError
from opflab.io.matlab.functions import FUNCTIONS
from opflab.io.matlab.matpower_functions import MATPOWER_FUNCTIONS
from opflab.io.matlab.scanner import Scanner
from opflab.io.matlab.types import Struct, Value

OtherCase = Callable[[str], Struct | None]  # the case of this name, if there is one
KNOWN = FUNCTIONS | MATPOWER_FUNCTIONS
LEVELS = {"||": 1, "&&": 2, "|": 3, "&": 4} | dict.fromkeys(values.COMPARISONS, 5)


class Evaluator:
    def __init__(self, scanner: Scanner, variables: Struct, other_case: OtherCase) -> None:
        self.scanner, self.budget, self.variables, self.other_case = scanner, scanner.budget, variables, other_case
        # The last matrix that was typed out, and the line of each row.
        self.row_lines: tuple[Value | None, list[int]] = (None, [])
        self.unread: set[str] = set()  # the structures that were changed, and have not been used since
        self._in_brackets = False  # where spaces separate entries
        self._end: Callable[[], int] | None = None  # what `end` means in the subscript being read

    def expression(self, above: int = 0) -> Value:
        value = self._range()
        while LEVELS.get(operator := self.scanner.token.text, 0) > above:
            self.scanner.advance()
            if operator not in ("&&", "||"):
                value = values.combine(value, operator, self.expression(LEVELS[operator]), self.budget)
            elif (is_true := values.is_true(value)) == (operator == "||"):  # the rest cannot change it
                self.scanner.skip_until("||", ";", ",", "\n")
                value = values.scalar(is_true)
            else:
                value = values.scalar(values.is_true(self.expression(LEVELS[operator])))
        return value

    def answers(self, name: str, count: int = 1) -> tuple[Value, ...]:
        """Call a function, whose arguments come next."""
        arguments = self._arguments() if self.scanner.token.text == "(" and not self._starts_entry() else []
        if name not in KNOWN:
            return (self._case(name, arguments),)
        self.budget.work(3)
        try:
            found = KNOWN[name](self.budget, *arguments)
        except MatlabError as error:
            raise MatlabError(f"{name}: {error}") from None
        except (TypeError, ValueError, IndexError, AttributeError, OverflowError):
            raise MatlabError(f"opflab does not understand {name} with these arguments") from None
        if name == "size" and count > 1:
            return tuple(map(values.scalar, found.flat))
        return found if isinstance(found, tuple) else (found,)

    def subscripts(self, matrix: np.ndarray) -> indexing.Subscripts:
        """What stands between the parentheses or braces after a matrix."""
        outer, closing = (self._in_brackets, self._end), ")" if self.scanner.advance().text == "(" else "}"
        found: indexing.Subscripts = []

        def end() -> int:
            return matrix.shape[1] if found else len(matrix) if self.scanner.is_comma_next(start) else matrix.size

        start = self.scanner.mark()
        while not found or self.scanner.accept(","):
            self._in_brackets, self._end = False, end
            found.append(None if self.scanner.accept(":") else values.array(self.expression()))
        self.scanner.expect(closing)
        self._in_brackets, self._end = outer
        return found

    def _case(self, name: str, arguments: list[Value]) -> Struct:
        if name == "loadcase" and len(arguments) == 1:
            case: Value | None = arguments[0]
            if isinstance(case, str) and (case := self.other_case(case)) is None:
                raise MatlabError(f"there is no case {arguments[0]!r} beside this file, nor among the standard ones")
            if isinstance(case, dict):
                return case
        elif not arguments and (case := self.other_case(name)) is not None:
            return case
        hint = "; put `define_constants;` before it" if name.isupper() else ""
        if name.startswith(("case", "pglib")):
            hint += "; the standard cases need the `cases` extra"
        raise MatlabError(f"{name} is not a variable, a case, or a function that opflab knows{hint}")

    def _arguments(self) -> list[Value]:
        outer, self._in_brackets = self._in_brackets, False
        self.scanner.expect("(")
        found: list[Value] = []
        while self.scanner.accept(",") if found else self.scanner.token.text != ")":
            found.append(self.expression())
        self.scanner.expect(")")
        self._in_brackets = outer
        return found

    def _range(self) -> Value:
        parts = [self._sum()]
        while len(parts) < 3 and self.scanner.accept(":"):
            parts.append(self._sum())
        if len(parts) == 1:
            return parts[0]
        start, *step, stop = map(values.single, parts)
        return values.make_range(start, step[0] if step else 1.0, stop, self.budget)

    def _sum(self) -> Value:
        value = self._product()
        while self.scanner.token.text in ("+", "-"):
            if self._starts_entry() and not self.scanner.space_follows():  # [1 -2] is two entries, [1 - 2] is one
                break
            value = values.combine(value, self.scanner.advance().text, self._product(), self.budget)
        return value

    def _product(self) -> Value:
        value = self._signed()
        while operator := self.scanner.accept("*", "/", ".*", "./"):
            value = values.combine(value, operator, self._signed(), self.budget)
        return value

    def _signed(self, is_exponent: bool = False) -> Value:
        if sign := self.scanner.accept("+", "-", "~", "!"):
            operator, number = {"+": ("*", 1), "-": ("*", -1)}.get(sign, ("==", 0))
            return values.combine(self._signed(is_exponent), operator, values.scalar(number), self.budget)
        return self._operand() if is_exponent else self._power()

    def _power(self) -> Value:
        value = self._operand()
        while operator := self.scanner.accept("^", ".^", "'", ".'"):
            if operator.endswith("'"):
                value = values.array(value).T
            else:
                value = values.combine(value, operator, self._signed(is_exponent=True), self.budget)
        return value

    def _operand(self) -> Value:
        token = self.scanner.token
        if token.kind == "number":
            return values.scalar(float(self.scanner.advance().text.lower().replace("d", "e")))
        if token.kind == "string":
            quote = self.scanner.advance().text[0]
            return token.text[1:-1].replace(quote * 2, quote)
        if token.kind == "name":
            return self._named()
        if token.text == "(" and len(inside := self._arguments()) == 1:
            return inside[0]
        if token.text in ("[", "{"):
            return self._matrix()
        raise MatlabError(f"expected a number, and found {token}")

    def _named(self) -> Value:
        name = self.scanner.name()
        if name == "end" and self._end is not None:
            return values.scalar(self._end())
        if name not in self.variables:
            return self.answers(name)[0]
        value = self.variables[name]
        self.unread.discard(name)
        while isinstance(value, dict) and self.scanner.accept("."):
            field = self.scanner.name()
            if field not in value:
                raise MatlabError(f"{name}.{field} has not been set")
            value = value[field]
        if (opening := self.scanner.token.text) not in ("(", "{") or self._starts_entry():
            return value
        part = indexing.read_part(values.array(value), self.subscripts(value), self.budget)
        if opening == "{" and (part.size != 1 or not isinstance(part.item(), str)):
            raise MatlabError("braces can pick only one text from a cell array")
        return part.item() if opening == "{" else part

    def _starts_entry(self) -> bool:
        return self._in_brackets and self.scanner.token.after_space

    def _matrix(self) -> Value:
        rows = self._rows(closing := "]" if self.scanner.token.text == "[" else "}")
        is_plain = [isinstance(entries[0], float) for _, entries in rows]
        if all(is_plain) and closing == "]":
            blocks, shapes = [], [(1, len(entries)) for _, entries in rows]
        else:
            blocks = [
                np.array([entries]) if plain else values.cells_of(entries) if closing == "}" else self._row(entries)
                for (_, entries), plain in zip(rows, is_plain, strict=True)
            ]
            if len(blocks) == 1 and not isinstance(blocks[0], np.ndarray):
                return blocks[0]
            shapes = [getattr(block, "shape", (1, 1)) for block in blocks]
        widths = [(line, width) for (line, _), (height, width) in zip(rows, shapes, strict=True) if height * width]
        for usual, _ in Counter(width for _, width in widths).most_common(1):
            for line, width in widths:
                if width != usual:
                    raise MatlabError(f"this row has {width} numbers, and another has {usual}", line)
        if blocks:
            matrix = values.joined(blocks, 0, self.budget)
        else:
            self.budget.make(sum(width for _, width in widths))
            empty = np.zeros((0, 0), dtype=object if closing == "}" else float)
            matrix = np.array([entries for _, entries in rows]) if rows else empty
        self.row_lines = matrix, [line for line, _ in rows] if len(rows) == len(matrix) else []
        return matrix

    def _row(self, entries: list[Value]) -> Value:
        return values.joined(entries, 1, self.budget)

    def _rows(self, closing: str) -> list[tuple[int, list[Value]]]:
        """The entries between brackets or braces, row by row, each row with its line."""
        scanner, opened = self.scanner, self.scanner.line
        outer, self._in_brackets = self._in_brackets, True
        scanner.advance()
        rows = []
        while not scanner.accept(closing):
            if scanner.accept(";", "\n"):
                continue
            line = scanner.line
            entries: list[Any] = (scanner.plain_row() if closing == "]" else None) or []
            while scanner.token.text not in (";", "\n", closing):
                if scanner.token.kind == "end" or scanner.token.text == "=":
                    raise MatlabError(f"the table that starts here is never closed with {closing}", opened)
                if scanner.token.text == ",":
                    raise MatlabError("there is a blank where a number is needed")
                entries.append(self.expression())
                touching = scanner.token.kind != "end" and not scanner.token.after_space
                if not scanner.accept(",") and touching and scanner.token.text not in (";", "\n", closing):
                    raise MatlabError(f"expected a space or a comma, and found {scanner.token}")
            scanner.earn(len(entries))
            rows.append((line, entries))
        self._in_brackets = outer
        return rows
