"""A student's own process: python -m opflab.teaching.grading.running FOLDER [again]

It runs the notebook's cells, and then answers the marker's questions. Nothing is marked here, where the student's code
could have changed the checker. The answers are also put aside after each cell, for a second process if this one dies.
"""

import ast
import asyncio
import builtins
import json
import linecache
import os
import pickle
import sys
import types
from contextlib import suppress
from importlib import import_module
from pathlib import Path
from typing import Any
from unittest.mock import MagicMock

import cloudpickle
from IPython.core.inputtransformer2 import TransformerManager, leading_empty_lines

from opflab.teaching.exercises.marks import MarkedError, call
from opflab.teaching.exercises.trials import is_stub
from opflab.teaching.grading.transfer import packed


class Shell:
    """Runs cells as IPython reads them. Magics that only wrap code run that code, and the rest do nothing."""

    def __init__(self, names: dict[str, Any]) -> None:
        self.names, self.cell = names, ""
        vars(builtins).update(display=self._ignore, get_ipython=lambda: self)  # so that a saved function finds them too
        _stand_in_for_colab()

    def run(self, source: str, lines_above: int = 0) -> None:
        python = "\n" * lines_above + TransformerManager().transform_cell(source)
        code = compile(python, self.cell, "exec", ast.PyCF_ALLOW_TOP_LEVEL_AWAIT)
        if waiting := eval(code, self.names):  # the cell has an `await`
            asyncio.run(waiting)

    def run_line_magic(self, name: str, line: str) -> Any:
        if name == "run" and (script := Path(line.strip().removeprefix("-i ").strip())).suffix == ".py":
            return self.run(script.read_text(encoding="utf-8"))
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
        elif name in ("writefile", "file"):  # as for a module that a later cell imports
            Path(Path(line.split()[-1]).name).write_text(body, encoding="utf-8")

    def _ignore(self, *arguments: Any, **keywords: Any) -> None:
        pass

    def getoutput(self, command: str) -> list[str]:
        return []

    def __getattr__(self, name: str) -> Any:
        return self._ignore  # such as `system`, for a ! command


def _stand_in_for_colab() -> None:
    """Mounting a drive or downloading a file does nothing here."""
    if "google" not in sys.modules:
        try:
            import_module("google")
        except ImportError:
            sys.modules["google"] = types.ModuleType("google")
    vars(sys.modules["google"])["colab"] = sys.modules["google.colab"] = colab = MagicMock(__path__=[], __spec__=None)
    for name in ("auth", "data_table", "drive", "files", "output", "patches", "runtime", "userdata", "widgets"):
        sys.modules[f"google.colab.{name}"] = getattr(colab, name)


def run(folder: Path, job: dict[str, Any]) -> dict[str, Any]:
    sys.modules["__main__"] = module = types.ModuleType("__main__")
    shell = Shell(names := vars(module))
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
                code = getattr(names[name], "__code__", None)
                content = cloudpickle.dumps((names[name], getattr(code, "co_filename", "")))
            except Exception as error:
                content = cloudpickle.dumps((RuntimeError(f"The answer cannot be passed to the marker: {error}"), ""))
            (folder / "draft").write_bytes(content)
            (folder / "draft").replace(folder / f"{name}.answer")
    return names


def recovered(folder: Path, job: dict[str, Any]) -> dict[str, Any]:
    """The answers that were put aside."""
    Shell(names := {})
    with suppress(OSError):
        sys.path += (folder / "paths").read_text(encoding="utf-8").splitlines()
    for number, source in job["cells"]:
        remember(number, source)
    for path in folder.glob("*.answer"):
        try:
            names[path.stem], cell = pickle.loads(path.read_bytes())
            if cell:
                names[path.stem].__code__ = _placed(names[path.stem].__code__, cell)
        except Exception as error:
            names[path.stem] = RuntimeError(f"The answer cannot be loaded: {error!r:.200}")
    return names


def _placed(code: types.CodeType, cell: str) -> types.CodeType:
    """cloudpickle forgets which cell a function came from, and the feedback quotes that cell."""
    inner = tuple(_placed(part, cell) if isinstance(part, types.CodeType) else part for part in code.co_consts)
    return code.replace(co_filename=cell, co_consts=inner)


def reply(answer: Any, arguments: tuple[Any, ...] | None) -> dict[str, Any]:
    """The answer itself, or what it returns for these arguments."""
    try:
        if isinstance(answer, Exception):
            return {"error": str(answer)}
        if arguments is None:
            is_function = callable(answer) and not hasattr(answer, "is_numeric_type")
            return {"function": True} if is_function else {"value": packed(answer)}
        returned = call(answer, *arguments)
        return {"value": packed(... if returned is None and is_stub(answer) else returned)}
    except MarkedError as error:
        return {"error": error.mark.message} if error.mark.message else {"value": packed(...)}
    except Exception as error:
        return {"error": f"The answer cannot be passed to the marker: {error!s:.200}"}


def main(folder: Path, *, is_again: bool) -> None:
    questions, replies = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "w", encoding="ascii")
    for stream in (0, 1):  # the notebook can neither read the questions nor print among the replies
        os.dup2(os.open(os.devnull, os.O_RDWR), stream)
    job, this_module = json.loads((folder / "job.json").read_bytes()), sys.modules["__main__"]
    # An editable install puts the whole repository on the path, and with it the solutions.
    sys.path[:] = [entry for entry in sys.path if not Path(entry, "instructor", "solutions.py").exists()]
    sys.path += [str(Path.cwd()), *job["paths"]]
    names = recovered(folder, job) if is_again else run(folder, job)
    print("{}", file=replies, flush=True)
    while this_module:  # which must stay alive, though the notebook has taken its name
        name, arguments = pickle.load(questions)
        print(json.dumps(reply(names.get(name), arguments)), file=replies, flush=True)


def remember(number: int, source: str) -> str:
    """So that a traceback can quote the cell."""
    name = f"cell {number}"
    lines = leading_empty_lines(source.splitlines(True))  # as IPython numbers them
    linecache.cache[name] = (len(source), None, lines, name)
    return name


if __name__ == "__main__":
    main(Path(sys.argv[1]), is_again="again" in sys.argv[2:])
