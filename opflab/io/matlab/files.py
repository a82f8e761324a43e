"""Runs a case file, and the files of the cases that it starts from."""

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np

from opflab.errors import CaseError, warn
from opflab.io.matlab.budget import Budget, MatlabError
from opflab.io.matlab.statements import Workspace, run
from opflab.io.matlab.types import Struct
from opflab.io.text import read_text

MOST_OTHER_FILES, MOST_OTHER_BYTES = 10, 30_000_000  # the largest standard case has 27 MB
RowLines = dict[str, list[int]]  # for a field such as "bus", the line on which each row was typed


class Case(NamedTuple):
    fields: Struct
    row_lines: RowLines


class CaseFiles:
    """They share one budget. Another case is looked for beside the file, and then among the standard ones."""

    def __init__(self, standard_case: Callable[[str], Path | None]) -> None:
        self.standard_case, self.budget = standard_case, Budget()
        self.others: dict[Path, Case] = {}
        self.running: list[Path] = []
        self.sizes: list[int] = []

    def read(self, path: Path) -> Case:
        self.running.append(path.resolve())
        workspace = run(read_text(path), str(path), partial(self._other, path.parent), self.budget)
        self.running.pop()
        return _returned_case(workspace, path)

    def _other(self, folder: Path, name: str) -> Struct | None:
        self.budget.work(2000)  # looking through folders is slow
        try:
            beside = folder / f"{name.removesuffix('.m')}.m"
            is_beside = beside.is_file() and beside.resolve() not in self.running
        except (OSError, ValueError, RuntimeError):
            return None
        if (path := beside if is_beside else self.standard_case(name.removesuffix(".m"))) is None:
            return None
        if path not in self.others:
            self.sizes.append(path.stat().st_size)
            if len(self.sizes) > MOST_OTHER_FILES or sum(self.sizes) > MOST_OTHER_BYTES:
                most = f"{MOST_OTHER_FILES} files and {MOST_OTHER_BYTES // 10**6} MB"
                raise MatlabError(f"the other cases that it reads are past the limit of {most}")
            self.others[path] = self.read(path)
        return self.others[path].fields


def _returned_case(workspace: Workspace, path: Path) -> Case:
    variables, outputs, row_lines, unread = workspace
    if len(outputs) > 1:  # version 1 returns its tables one by one
        order = ["baseMVA", "bus", "gen", "branch", *(["gencost"] if len(outputs) == 5 else ["areas", "gencost"])]
        names = dict(zip(order, outputs, strict=False))
        fields = {"version": "1"} | {field: variables[name] for field, name in names.items() if name in variables}
    else:
        output = outputs[0] if outputs else "mpc"
        if not isinstance(variables.get(output), dict):
            raise CaseError(f"{path}: this is not a MATPOWER case: it does not set {output}.baseMVA and {output}.bus")
        for name in sorted(unread - {output}):
            warn(f"{path}: the file returns {output}, so what it sets in {name} has no effect")
        fields, names = variables[output], {field: f"{output}.{field}" for field in variables[output]}
    flags = [field for field, value in fields.items() if isinstance(value, np.ndarray) and value.dtype == bool]
    fields |= {field: np.asarray(fields[field], dtype=float) for field in flags}
    return Case(fields, {field: row_lines.get(name, []) for field, name in names.items()})
