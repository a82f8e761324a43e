"""Runs a student's notebook, in its own process: python -m opflab.teaching.grading.notebook_runner FOLDER [--restart]

It runs the notebook's cells, and then answers the marker's questions. Nothing is marked here, where the student's code
could have changed the checker. The answers are also saved after each cell, for a second process if this one dies.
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
from collections.abc import Callable
from contextlib import suppress
from importlib import import_module
from pathlib import Path
from unittest.mock import MagicMock

import cloudpickle
from IPython.core.inputtransformer2 import TransformerManager, leading_empty_lines

from opflab.teaching.exercises.marks import MarkedError
from opflab.teaching.exercises.student_code import call, is_stub
from opflab.teaching.grading.transfer import NotebookJob, Reply, packed

Namespace = dict[str, object]  # the variables of a notebook


class Shell:
    """Runs cells as IPython reads them. Magics that only wrap code run that code, and the rest do nothing."""

    def __init__(self, namespace: Namespace) -> None:
        self.namespace = namespace
        self.cell_name = ""
        vars(builtins).update(display=self._ignore, get_ipython=lambda: self)  # so that a saved function finds them too
        _mock_colab()

    def run(self, source: str, lines_above: int = 0) -> None:
        python = "\n" * lines_above + TransformerManager().transform_cell(source)
        code = compile(python, self.cell_name, "exec", ast.PyCF_ALLOW_TOP_LEVEL_AWAIT)
        if coroutine := eval(code, self.namespace):  # the cell has an `await`
            asyncio.run(coroutine)

    def run_line_magic(self, name: str, line: str) -> object:
        if name == "run":
            script = Path(line.strip().removeprefix("-i ").strip())
            if script.suffix == ".py":
                self.run(script.read_text(encoding="utf-8"))
        if name != "time":
            return None
        try:
            expression = compile(line, self.cell_name, "eval")  # as in `result = %time solve(net)`
        except SyntaxError:
            self.run(line)
            return None
        return eval(expression, self.namespace)

    def run_cell_magic(self, name: str, line: str, body: str) -> None:
        if name in ("time", "capture", "prun"):
            self.run(body, lines_above=1)
        elif name in ("writefile", "file"):  # as for a module that a later cell imports
            Path(Path(line.split()[-1]).name).write_text(body, encoding="utf-8")

    def _ignore(self, *arguments: object, **keywords: object) -> None:
        pass

    def getoutput(self, command: str) -> list[str]:
        return []

    def __getattr__(self, name: str) -> Callable[..., None]:
        return self._ignore  # such as `system`, for a ! command


def _mock_colab() -> None:
    """Puts a mock in place of `google.colab`, so that mounting a drive or downloading a file does nothing."""
    if "google" not in sys.modules:
        try:
            import_module("google")
        except ImportError:
            sys.modules["google"] = types.ModuleType("google")
    colab = MagicMock(__path__=[], __spec__=None)
    vars(sys.modules["google"])["colab"] = colab
    sys.modules["google.colab"] = colab
    for name in ("auth", "data_table", "drive", "files", "output", "patches", "runtime", "userdata", "widgets"):
        sys.modules[f"google.colab.{name}"] = getattr(colab, name)


def run_cells(folder: Path, job: NotebookJob) -> Namespace:
    """Runs every cell. Files in `folder` tell the marker which cell is running, and what errors were raised."""
    module = types.ModuleType("__main__")
    sys.modules["__main__"] = module
    shell = Shell(vars(module))
    for number, source in job["cells"]:
        (folder / "cell").write_text(str(number))
        try:
            shell.cell_name = _register_source(number, source)
            shell.run(source)
        except BaseException as error:  # as in a notebook, later cells may still work
            message = " ".join(str(error).split())[:80]
            with (folder / "errors").open("a", encoding="utf-8", errors="replace") as errors:
                print(f"Cell {number} raised {type(error).__name__}: {message}.", file=errors)
        _save_answers(folder, job, shell.namespace)
    return shell.namespace


def _save_answers(folder: Path, job: NotebookJob, namespace: Namespace) -> None:
    (folder / "paths").write_text("\n".join(map(str, sys.path)), encoding="utf-8")  # an answer may need its modules
    for name in ("student_id", *job["exercises"]):
        if name not in namespace:
            continue
        try:
            code = getattr(namespace[name], "__code__", None)
            content = cloudpickle.dumps((namespace[name], getattr(code, "co_filename", "")))
        except Exception as error:
            content = cloudpickle.dumps((RuntimeError(f"The answer cannot be passed to the marker: {error}"), ""))
        (folder / "draft").write_bytes(content)
        (folder / "draft").replace(folder / f"{name}.answer")


def load_saved_answers(folder: Path, job: NotebookJob) -> Namespace:
    """The answers that an earlier process saved before it died."""
    namespace: Namespace = {}
    Shell(namespace)  # an answer may use `display` or a magic
    with suppress(OSError):
        sys.path += (folder / "paths").read_text(encoding="utf-8").splitlines()
    for number, source in job["cells"]:
        _register_source(number, source)
    for path in folder.glob("*.answer"):
        try:
            answer, cell_name = pickle.loads(path.read_bytes())
            if cell_name:
                answer.__code__ = _with_file_name(answer.__code__, cell_name)
        except Exception as error:
            answer = RuntimeError(f"The answer cannot be loaded: {error!r:.200}")
        namespace[path.stem] = answer
    return namespace


def _with_file_name(code: types.CodeType, cell_name: str) -> types.CodeType:
    """The same code, as from this cell. cloudpickle forgets the cell, and the feedback quotes it."""
    constants = tuple(
        _with_file_name(constant, cell_name) if isinstance(constant, types.CodeType) else constant
        for constant in code.co_consts
    )
    return code.replace(co_filename=cell_name, co_consts=constants)


def _register_source(number: int, source: str) -> str:
    """Gives a cell's source to `linecache`, so that a traceback can quote it. Returns the cell's name."""
    name = f"cell {number}"
    lines = leading_empty_lines(source.splitlines(True))  # as IPython numbers them
    linecache.cache[name] = (len(source), None, lines, name)
    return name


def reply_for(answer: object, arguments: tuple[object, ...] | None) -> Reply:
    """The answer itself, or what it returns for these arguments."""
    try:
        if isinstance(answer, Exception):
            return {"error": str(answer)}
        if arguments is None:
            is_function = callable(answer) and not hasattr(answer, "is_numeric_type")  # Pyomo's values are callable
            return {"function": True} if is_function else {"value": packed(answer)}
        assert callable(answer)  # the marker sends arguments only for a function
        returned = call(answer, *arguments)
        is_blank = returned is None and is_stub(answer)
        return {"value": packed(... if is_blank else returned)}
    except MarkedError as error:
        return {"error": error.mark.message} if error.mark.message else {"value": packed(...)}
    except Exception as error:
        return {"error": f"The answer cannot be passed to the marker: {error!s:.200}"}


def main(folder: Path, *, is_restart: bool) -> None:
    questions = os.fdopen(os.dup(0), "rb")
    replies = os.fdopen(os.dup(1), "w", encoding="ascii")
    for stream in (0, 1):  # the notebook can neither read the questions nor print among the replies
        os.dup2(os.open(os.devnull, os.O_RDWR), stream)
    job: NotebookJob = json.loads((folder / "job.json").read_bytes())
    _this_module = sys.modules["__main__"]  # must stay alive, though the notebook takes its name
    # An editable install puts the whole repository on the path, and with it the solutions.
    sys.path[:] = [entry for entry in sys.path if not Path(entry, "instructor", "solutions.py").exists()]
    sys.path += [str(Path.cwd()), *job["import_paths"]]
    namespace = load_saved_answers(folder, job) if is_restart else run_cells(folder, job)
    print("{}", file=replies, flush=True)  # says that the answers are ready
    while True:
        name, arguments = pickle.load(questions)
        print(json.dumps(reply_for(namespace.get(name), arguments)), file=replies, flush=True)


if __name__ == "__main__":
    main(Path(sys.argv[1]), is_restart="--restart" in sys.argv[2:])
