"""Runs the statements of a case file, and refuses any that it does not understand."""

import copy
from typing import Any, NamedTuple

import numpy as np

from opflab.errors import CaseError
from opflab.io.matlab import values
from opflab.io.matlab.columns import COLUMN_NUMBERS, INDEX_FUNCTIONS
from opflab.io.matlab.expressions import Evaluator
from opflab.io.matlab.scanner import MatlabError, Scanner

STATEMENT_ENDS = (";", ",", "\n")
BLOCK_STARTS = ("if", "for", "parfor", "while", "switch", "try")
BLOCK_ENDS = ("end", "endif", "endfor", "endwhile", "endswitch", "endfunction")


class Workspace(NamedTuple):
    variables: dict[str, Any]
    outputs: list[str]  # what the file's function returns
    row_lines: dict[str, list[int]]  # for a table such as "mpc.bus", the line on which each row was typed


def run(text: str, file: str) -> Workspace:
    interpreter = None
    try:
        interpreter = Interpreter(text)
        interpreter.run_file()
    except (MatlabError, RecursionError) as error:
        line = getattr(error, "line", None) or (interpreter.scanner.line if interpreter else 1)
        cause = error if isinstance(error, MatlabError) else "this is nested too deeply"
        source = " ".join(text.split("\n")[line - 1].split())
        raise CaseError(f"{file}, line {line}: {cause}" + (f"\n    {source[:100]}" if source else "")) from None
    return interpreter.workspace


class Interpreter:
    def __init__(self, text: str) -> None:
        self.scanner = Scanner(text)
        self.workspace = Workspace({}, [], {})
        self.evaluator = Evaluator(self.scanner, self.workspace.variables)

    def run_file(self) -> None:
        self._skip_blank_lines()
        if self.scanner.accept("function"):
            self._function_header()
        if self._run_block() in ("end", "endfunction"):
            self._skip_blank_lines()
            if self.scanner.token.kind != "end":
                raise MatlabError("this comes after the `end` of the function")

    def _function_header(self) -> None:
        self.workspace.outputs.extend(self._name_list() if self.scanner.token.text == "[" else [self.scanner.name()])
        self.scanner.expect("=")
        while self.scanner.token.text not in (*STATEMENT_ENDS, ""):  # its name, which need not be the file's
            self.scanner.advance()

    def _run_block(self, closers: tuple[str, ...] = ("end", "endfunction", "")) -> str:
        """Run statements up to one of the closers or a `return`, and give the word that stopped them."""
        opened = self.scanner.line
        while True:
            self._skip_blank_lines()
            word = self.scanner.token.text
            if word in closers or word == "return":
                return self.scanner.advance().text
            if not word:
                raise MatlabError("this `if` has no `end`", opened)
            if word == "if":
                if self._if() == "return":
                    return "return"
            else:
                self._statement()
                if self.scanner.token.text not in (*STATEMENT_ENDS, ""):
                    raise MatlabError(f"opflab does not understand {self.scanner.token} here")

    def _if(self) -> str:
        word, closers = self.scanner.advance().text, ("elseif", "else", "end", "endif")
        has_run = False
        while word in ("if", "elseif", "else"):
            if not has_run and (word == "else" or self._condition()):
                word, has_run = self._run_block(closers), True
            else:
                word = self._skip_block()
        return word

    def _condition(self) -> bool:
        flag = values.single(self.evaluator.expression())
        if self.scanner.token.text not in STATEMENT_ENDS:
            raise MatlabError("an `if` can only test a flag that is 0 or 1")
        return bool(flag)

    def _skip_block(self) -> str:
        opened, blocks, brackets = self.scanner.line, 0, 0
        while word := self.scanner.advance().text:
            brackets += (word in ("(", "[", "{")) - (word in (")", "]", "}"))
            if brackets:  # where `end` is a subscript
                continue
            if not blocks and word in ("elseif", "else", *BLOCK_ENDS):
                return word
            blocks += (word in BLOCK_STARTS) - (word in BLOCK_ENDS)
        raise MatlabError("this `if` has no `end`", opened)

    def _statement(self) -> None:
        if self.scanner.accept("define_constants"):
            self._empty_parentheses()
            self.workspace.variables.update({name: values.scalar(number) for name, number in COLUMN_NUMBERS.items()})
        elif self.scanner.token.text == "[":
            self._unpack_column_names()
        else:
            self._assignment()

    def _unpack_column_names(self) -> None:
        names = self._name_list()
        self.scanner.expect("=")
        function = self.scanner.name()
        if function not in INDEX_FUNCTIONS:
            raise MatlabError(f"{function} is not a function that opflab knows")
        self._empty_parentheses()
        numbers = INDEX_FUNCTIONS[function].values()
        if len(names) > len(numbers):
            raise MatlabError(f"{function} gives only {len(numbers)} names")
        self.workspace.variables.update(zip(names, map(values.scalar, numbers), strict=False))

    def _assignment(self) -> None:
        scanner = self.scanner
        unknown = MatlabError("opflab does not understand this statement; a case file may only set values")
        if scanner.token.kind != "name" or scanner.token.text in (*BLOCK_STARTS, "function"):
            raise unknown
        holder, path = self.workspace.variables, [scanner.name()]
        while scanner.accept("."):
            holder = holder.setdefault(path[-1], {})
            if not isinstance(holder, dict):
                raise MatlabError(f"{'.'.join(path)} is not a structure")
            path.append(scanner.name())
        name, full_name = path[-1], ".".join(path)

        if scanner.token.text == "(":
            if name not in holder:
                raise MatlabError(f"{full_name} has not been set") if len(path) > 1 else unknown
            holder[name] = self._changed_in_part(values.numbers(holder[name]), full_name)
        elif scanner.accept("="):
            value = self.evaluator.expression()
            holder[name] = copy.deepcopy(value) if isinstance(value, dict) else value
            typed_matrix, lines = self.evaluator.row_lines
            self.workspace.row_lines[full_name] = lines if value is typed_matrix else []
        else:
            raise unknown

    def _changed_in_part(self, matrix: np.ndarray, full_name: str) -> np.ndarray:
        subscripts = self.evaluator.subscripts(matrix)
        self.scanner.expect("=")
        value = values.numbers(self.evaluator.expression())
        if value.shape != (0, 0):
            return values.with_part(matrix, subscripts, value)
        self.workspace.row_lines[full_name] = []  # the rows have moved
        return values.without_part(matrix, subscripts)

    def _name_list(self) -> list[str]:
        self.scanner.expect("[")
        names = []
        while not self.scanner.accept("]"):
            names.append(self.scanner.accept("~") or self.scanner.name())
            self.scanner.accept(",")
        return names

    def _empty_parentheses(self) -> None:
        if self.scanner.accept("("):
            self.scanner.expect(")")

    def _skip_blank_lines(self) -> None:
        while self.scanner.accept(*STATEMENT_ENDS):
            pass
