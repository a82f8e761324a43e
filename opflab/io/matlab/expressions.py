"""Evaluates one MATLAB expression, with one method for each level of precedence."""

from collections import Counter
from typing import Any

import numpy as np

from opflab.io.matlab import values
from opflab.io.matlab.scanner import MatlabError, Scanner


class Evaluator:
    def __init__(self, scanner: Scanner, variables: dict[str, Any]) -> None:
        self.scanner = scanner
        self.variables = variables
        self.row_lines: tuple[Any, list[int]] = (None, [])  # the last matrix typed out, and the line of each row
        self._in_brackets = False  # where spaces separate entries
        self._end: int | None = None  # what `end` means in the subscript being read

    def expression(self) -> Any:
        parts = [self._sum()]
        while len(parts) < 3 and self.scanner.accept(":"):
            parts.append(self._sum())
        if len(parts) == 1:
            return parts[0]
        start, *step, stop = map(values.single, parts)
        return values.make_range(start, step[0] if step else 1.0, stop)

    def subscripts(self, matrix: np.ndarray) -> list[np.ndarray | None]:
        """What stands between the parentheses after a matrix. None is a lone colon."""
        outer = self._in_brackets, self._end
        self.scanner.expect("(")
        found: list[np.ndarray | None] = []
        while not found or self.scanner.accept(","):
            self._in_brackets, self._end = False, matrix.shape[min(len(found), 1)]
            first = self.scanner.token.start
            found.append(None if self.scanner.accept(":") else values.numbers(self.expression()))
            is_alone = len(found) == 1 and self.scanner.token.text == ")"
            if is_alone and len(matrix) == 1 and "end" in self.scanner.text[first : self.scanner.token.start]:
                raise MatlabError("`end` needs two subscripts here: (1, end)")
        self.scanner.expect(")")
        self._in_brackets, self._end = outer
        return found

    def _sum(self) -> Any:
        value = self._product()
        while self.scanner.token.text in ("+", "-"):
            if self._starts_entry() and not self.scanner.space_follows():  # [1 -2] is two entries, [1 - 2] is one
                break
            value = values.combine(value, self.scanner.advance().text, self._product())
        return value

    def _product(self) -> Any:
        value = self._signed()
        while operator := self.scanner.accept("*", "/", ".*", "./"):
            value = values.combine(value, operator, self._signed())
        return value

    def _signed(self, is_exponent: bool = False) -> Any:
        if sign := self.scanner.accept("+", "-"):
            return values.numbers(self._signed(is_exponent)) * (-1 if sign == "-" else 1)
        return self._operand() if is_exponent else self._power()

    def _power(self) -> Any:
        value = self._operand()
        while operator := self.scanner.accept("^", ".^", "'", ".'"):
            is_transpose = operator.endswith("'")
            if is_transpose and isinstance(value, list):
                value = [list(column) for column in zip(*value, strict=False)]
            elif is_transpose:
                value = values.numbers(value).T
            else:
                value = values.combine(value, operator, self._signed(is_exponent=True))
        return value

    def _operand(self) -> Any:
        token = self.scanner.token
        if token.kind == "number":
            return values.scalar(float(self.scanner.advance().text.lower().replace("d", "e")))
        if token.kind == "string":
            quote = self.scanner.advance().text[0]
            return token.text[1:-1].replace(quote * 2, quote)
        if token.kind == "name":
            return self._named()
        if token.text == "(":
            return self._parenthesised()
        if token.text == "[":
            return self._matrix()
        if token.text == "{":
            return [row for _, row in self._rows("}")]
        raise MatlabError(f"expected a number, and found {token}")

    def _parenthesised(self) -> Any:
        outer, self._in_brackets = self._in_brackets, False
        self.scanner.expect("(")
        value = self.expression()
        self.scanner.expect(")")
        self._in_brackets = outer
        return value

    def _named(self) -> Any:
        name = self.scanner.name()
        if name not in self.variables:
            if name == "end" and self._end is not None:
                return values.scalar(self._end)
            if name in values.CONSTANTS:
                return values.scalar(values.CONSTANTS[name])
            if name in values.FUNCTIONS:
                return values.call(name, self._parenthesised())
            hint = "; put `define_constants;` before it" if name.isupper() else ""
            raise MatlabError(f"{name} is not a variable, nor a function that opflab knows{hint}")
        value = self.variables[name]
        while isinstance(value, dict) and self.scanner.accept("."):
            field = self.scanner.name()
            if field not in value:
                raise MatlabError(f"{name}.{field} has not been set")
            value = value[field]
        if self.scanner.token.text == "(" and not self._starts_entry():
            return values.read_part(values.numbers(value), self.subscripts(value))
        return value

    def _starts_entry(self) -> bool:
        return self._in_brackets and self.scanner.token.after_space

    def _matrix(self) -> np.ndarray:
        rows: list[list[float]] = []
        lines: list[int] = []
        cells = 0
        for line, entries in self._rows("]"):
            block = [entries] if isinstance(entries[0], float) else values.side_by_side(entries).tolist()
            values.require_size(cells := cells + sum(map(len, block)))
            rows += block
            lines += [line] * len(block)
        for usual, _ in Counter(map(len, rows)).most_common(1):
            for row, line in zip(rows, lines, strict=True):
                if len(row) != usual:
                    raise MatlabError(f"this row has {len(row)} numbers, and another has {usual}", line)
        matrix = np.array(rows, dtype=float) if rows else np.zeros((0, 0))
        self.row_lines = matrix, lines
        return matrix

    def _rows(self, closing: str) -> list[tuple[int, list[Any]]]:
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
            rows.append((line, entries))
        self._in_brackets = outer
        return rows
