"""Runs one notebook's cells, and puts its answers aside after each: python -m opflab.teaching.grading.running FOLDER

Nothing is marked here, where the student's code could have changed the checker.
"""

import ast
import asyncio
import json
import linecache
import sys
import types
from pathlib import Path
from typing import Any

import cloudpickle
from IPython.core.inputtransformer2 import TransformerManager, leading_empty_lines


class Shell:
    """Runs cells as IPython reads them. Magics that only wrap code run that code, and the rest do nothing."""

    def __init__(self, names: dict[str, Any]) -> None:
        self.names, self.cell = names, ""
        names |= {"display": self._ignore, "get_ipython": lambda: self}

    def run(self, source: str, lines_above: int = 0) -> None:
        python = "\n" * lines_above + TransformerManager().transform_cell(source)
        code = compile(python, self.cell, "exec", ast.PyCF_ALLOW_TOP_LEVEL_AWAIT)
        if waiting := eval(code, self.names):  # the cell has an `await`
            asyncio.run(waiting)

    def run_line_magic(self, name: str, line: str) -> Any:
        if name != "time":
            return None
        try:
            expression = compile(line, self.cell, "eval")  # as in `result = %time solve(net)`
        except SyntaxError:
            return self.run(line)
        return eval(expression, self.names)

    def run_cell_magic(self, name: str, line: str, body: str) -> None:
        if name in ("time", "capture", "prun"):
            self.run(body, lines_above=1)

    def _ignore(self, *arguments: Any, **keywords: Any) -> None:
        pass

    system = getoutput = _ignore


def run(folder: Path) -> None:
    job, module = json.loads((folder / "job.json").read_bytes()), types.ModuleType("__main__")
    names: dict[str, Any] = vars(module)
    shell, keep_alive = Shell(names), sys.modules["__main__"]
    sys.modules["__main__"] = module
    sys.path += [str(Path.cwd()), *job["paths"]]
    for number, source in job["cells"]:
        (folder / "cell").write_text(str(number))
        try:
            shell.cell = remember(number, source)
            shell.run(source)
        except BaseException as error:  # as in a notebook, later cells may still work
            with (folder / "errors").open("a", encoding="utf-8", errors="replace") as errors:
                print(f"Cell {number} raised {type(error).__name__}: {' '.join(str(error).split())[:80]}.", file=errors)
        (folder / "paths").write_text("\n".join(map(str, sys.path)), encoding="utf-8")  # an answer may need its modules
        for name in (name for name in ("student_id", *job["exercises"]) if name in names):
            try:
                content = cloudpickle.dumps(
                    (names[name], getattr(getattr(names[name], "__code__", None), "co_filename", ""))
                )
            except Exception as error:
                content = cloudpickle.dumps((RuntimeError(f"The answer cannot be passed to the marker: {error}"), ""))
            (folder / "draft").write_bytes(content)
            (folder / "draft").replace(folder / f"{name}.answer")
    del keep_alive


def remember(number: int, source: str) -> str:
    """So that a traceback can quote the cell."""
    name = f"cell {number}"
    source = "".join(leading_empty_lines(source.splitlines(True)))  # as IPython numbers them
    linecache.cache[name] = (len(source), None, source.splitlines(True), name)
    return name


if __name__ == "__main__":
    run(Path(sys.argv[1]))
