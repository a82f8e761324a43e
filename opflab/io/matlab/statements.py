"""Runs the statements of a case file, and refuses any that it does not understand."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from opflab.errors import CaseError
from opflab.io.matlab import indexing, values
from opflab.io.matlab.budget import Budget, MatlabError, size_of
from opflab.io.matlab.columns import COLUMN_NUMBERS
from opflab.io.matlab.expressions import Evaluator, OtherCase
from opflab.io.matlab.scanner import CLOSING, OPENING, Mark, Scanner
from opflab.io.matlab.types import Struct, Value

STATEMENT_ENDS = (";", ",", "\n")
BLOCK_STARTS = ("if", "for", "parfor", "while", "switch", "try")
BLOCK_ENDS = ("end", "endif", "endfor", "endwhile", "endswitch", "endfunction")
JUMPS = ("return", "break", "continue")
ONLY_SHOW = ("disp", "display", "fprintf", "printf", "clc", "close", "format")
MOST_TURNS = 10_000  # of a `while`, whose length cannot be known beforehand


class Workspace(NamedTuple):
    variables: Struct
    outputs: list[str]  # what the file's function returns
    row_lines: dict[str, list[int]]  # for a table such as "mpc.bus", the line on which each row was typed
    unread: set[str]  # the structures that were changed, and never used


def run(text: str, file: str, other_case: OtherCase = lambda name: None, budget: Budget | None = None) -> Workspace:
    interpreter = None
    try:
        interpreter = Interpreter(Scanner(text, budget or Budget()), other_case)
        with np.errstate(all="ignore"):
            interpreter.run_file()
    except (MatlabError, RecursionError) as error:
        line = getattr(error, "line", None) or (interpreter.scanner.line if interpreter else 1)
        cause = error if isinstance(error, MatlabError) else "this is nested too deeply"
        source = " ".join(text.split("\n")[line - 1][:1000].split())
        raise CaseError(f"{file}, line {line}: {cause}" + (f"\n    {source[:100]}" if source else "")) from None
    return interpreter.workspace


class Interpreter:
    def __init__(self, scanner: Scanner, other_case: OtherCase) -> None:
        self.scanner, self.budget = scanner, scanner.budget
        self.evaluator = Evaluator(scanner, {}, other_case)
        self.workspace = Workspace(self.evaluator.variables, [], {}, self.evaluator.unread)

    def run_file(self) -> None:
        self._skip_blank_lines()
        if self.scanner.accept("function"):
            self._function_header()
        if (word := self._run_block(("end", "endfunction", ""))) in ("end", "endfunction"):
            self._skip_blank_lines()
            if self.scanner.token.kind != "end":
                raise MatlabError("this comes after the `end` of the function")
        elif word in ("break", "continue"):
            raise MatlabError(f"this `{word}` is not in a loop")

    def _function_header(self) -> None:
        self.workspace.outputs.extend(self._name_list() if self.scanner.token.text == "[" else [self.scanner.name()])
        self.scanner.expect("=")
        while self.scanner.token.text not in (*STATEMENT_ENDS, ""):  # its name, which need not be the file's
            self.scanner.advance()

    def _run_block(self, closers: tuple[str, ...]) -> str:
        """Run statements up to one of the closers or a jump, and give the word that stopped them."""
        opened = self.scanner.line
        while True:
            self._skip_blank_lines()
            word, self.budget.made = self.scanner.token.text, 0
            if word in closers or word in JUMPS:
                return self.scanner.advance().text
            if not word:
                raise MatlabError("the block that starts here has no `end`", opened)
            if word in ("if", "for", "while"):
                if (word := self._if() if word == "if" else self._loop()) in JUMPS:
                    return word
            else:
                self._statement()
                if self.scanner.token.text not in (*STATEMENT_ENDS, ""):
                    raise MatlabError(f"opflab does not understand {self.scanner.token} here")

    def _if(self) -> str:
        word, closers = self.scanner.advance().text, ("elseif", "else", "end", "endif")
        has_run = False
        while word in ("if", "elseif", "else"):
            if not has_run and (word == "else" or values.is_true(self.evaluator.expression())):
                word, has_run = self._run_block(closers), True
            else:
                word = self._skip_block()
        return word

    def _loop(self) -> str:
        line, is_for = self.scanner.line, self.scanner.advance().text == "for"
        for body in self._turns_of_for(line) if is_for else self._turns_of_while(line):
            self.scanner.go_to(body)
            if (word := self._run_block(("end", "endfor", "endwhile"))) == "return":
                return word
            if word == "break":
                self.scanner.go_to(body)
                break
        return self._skip_block()

    def _turns_of_for(self, line: int) -> Iterator[Mark]:
        """Gives the start of the body for each turn, and leaves the scanner there."""
        is_wrapped, name = self.scanner.accept("("), self.scanner.name()
        self.scanner.expect("=")
        turns = self.budget.copy(values.array(self.evaluator.expression()))
        if is_wrapped:
            self.scanner.expect(")")
        body, count, least = self.scanner.mark(), turns.shape[1] if turns.size else 0, np.inf
        self._skip_block()
        may_stop = any(word in self.scanner.text[body.token.start : self.scanner.token.start] for word in JUMPS)
        self._set(self.workspace.variables, f"the loop of line {line}", turns)  # so that its memory counts
        for n in range(count):
            before = self.budget.steps
            self._set(self.workspace.variables, name, self.budget.copy(turns[:, n : n + 1]))
            yield body
            least = min(least, self.budget.steps - before)
            if n >= 10 and not may_stop and least * (count - n) > 4 * self.budget.steps_left + 1000:  # no hope
                raise self.budget.too_much_work(line)
        self.scanner.go_to(body)

    def _turns_of_while(self, line: int) -> Iterator[Mark]:
        condition = self.scanner.mark()
        for _ in range(MOST_TURNS):
            self.scanner.go_to(condition)
            if not values.is_true(self.evaluator.expression()):
                return
            yield self.scanner.mark()
        raise MatlabError(f"this loop has more than {MOST_TURNS:,} turns, which is the limit", line)

    def _skip_block(self) -> str:
        opened, blocks, brackets = self.scanner.line, 0, 0
        while word := self.scanner.advance().text:
            brackets += (word in OPENING) - (word in CLOSING)
            if brackets:  # where `end` is a subscript
                continue
            if not blocks and word in ("elseif", "else", *BLOCK_ENDS):
                return word
            blocks += (word in BLOCK_STARTS) - (word in BLOCK_ENDS)
        raise MatlabError("the block that starts here has no `end`", opened)

    def _statement(self) -> None:
        scanner, variables = self.scanner, self.workspace.variables
        unknown = MatlabError("opflab does not understand this statement; a case file may only set values")
        if scanner.token.text == "[":
            return self._several_answers()
        if scanner.token.kind != "name" or scanner.token.text in (*BLOCK_STARTS, "function"):
            raise unknown
        if (word := scanner.name()) in variables or scanner.token.text in ("=", "."):
            self._assignment(word, unknown)
        elif word == "define_constants":
            scanner.skip_until(*STATEMENT_ENDS)
            for name, number in COLUMN_NUMBERS.items():
                self._set(variables, name, values.scalar(number))
        elif word in ("clear", "clearvars"):
            names = [scanner.advance().text for _ in iter(lambda: scanner.token.kind == "name", False)]
            for name in list(variables) if names in ([], ["all"], ["variables"]) else names:
                self._set(variables, name, None)
        elif word in ONLY_SHOW:
            scanner.skip_until(*STATEMENT_ENDS)
        else:
            self._assignment(word, unknown)

    def _several_answers(self) -> None:
        names = self._name_list()
        self.scanner.expect("=")
        answers = self.evaluator.answers(function := self.scanner.name(), len(names))
        if len(names) > len(answers):
            raise MatlabError(f"here, {function} gives only {len(answers)} of these {len(names)} values")
        for name, answer in zip(names, answers, strict=False):
            self._set(self.workspace.variables, name, self.budget.copy(answer))

    def _assignment(self, first: str, unknown: MatlabError) -> None:
        scanner, holder, path = self.scanner, self.workspace.variables, [first]
        while scanner.accept("."):
            if path[-1] not in holder:
                self._set(holder, path[-1], {})
            if not isinstance(holder := holder[path[-1]], dict):
                raise MatlabError(f"{'.'.join(path)} is not a structure")
            path.append(scanner.name())
        name, full_name = path[-1], ".".join(path)

        if scanner.token.text in ("(", "{"):
            if name not in holder and not scanner.is_assigned_to():
                raise unknown
            if name not in holder and len(path) > 1 and name not in ("gencost", "dcline", "bus_name"):
                raise MatlabError(f"{full_name} has not been set")
            self._set(holder, name, self._changed_in_part(holder.get(name, np.zeros((0, 0))), full_name))
        elif scanner.accept("="):
            value = self.evaluator.expression()
            self._set(holder, name, self.budget.copy(value))
            typed_matrix, lines = self.evaluator.row_lines
            if isinstance(value, dict):  # its rows may come from another file
                self.budget.work(len(self.workspace.row_lines) / 100)
                self.workspace.row_lines.clear()
            self.workspace.row_lines[full_name] = lines if value is typed_matrix else []
        elif name not in holder or scanner.token.text not in STATEMENT_ENDS:  # a name alone only shows its value
            raise unknown
        if len(path) > 1:
            self.workspace.unread.add(first)

    def _changed_in_part(self, matrix: Value, full_name: str) -> np.ndarray:
        matrix = values.array(matrix)
        is_entry = self.scanner.token.text == "{"
        subscripts = self.evaluator.subscripts(matrix)
        self.scanner.expect("=")
        is_deleted, value = self.scanner.token.text == "[", self.evaluator.expression()
        value = self.budget.copy(values.cells_of([value]) if is_entry else values.array(value))
        if value.shape != (0, 0) or not is_deleted:
            return indexing.with_part(matrix, subscripts, value, self.budget)
        self.workspace.row_lines[full_name] = []  # the rows have moved
        return indexing.without_part(matrix, subscripts, self.budget)

    def _set(self, holder: Struct, name: str, value: Value | None) -> None:
        """None clears it."""
        self.budget.work(1)
        if value is not holder.get(name):
            self.budget.held += size_of(value) - size_of(holder.pop(name, None))
            holder.update({} if value is None else {name: value})

    def _name_list(self) -> list[str]:
        self.scanner.expect("[")
        names = []
        while not self.scanner.accept("]"):
            names.append(self.scanner.accept("~") or self.scanner.name())
            self.scanner.accept(",")
        return names

    def _skip_blank_lines(self) -> None:
        while self.scanner.accept(*STATEMENT_ENDS):
            pass
