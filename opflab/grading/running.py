"""Runs one notebook's cells, and puts its answers aside after each: python -m opflab.grading.running FOLDER

Nothing is marked here, where the student's code could have changed the checker.
"""

import json
import linecache
import re
import sys
import types
from pathlib import Path
from typing import Any

import cloudpickle

FOR_IPYTHON = re.compile(r"^( *)(?:%time +|((?:\w+ *= *)?[%!][%a-zA-Z].*|\?*[\w.]+\?+)$)", re.MULTILINE)


def run(folder: Path) -> None:
    job, module = json.loads((folder / "job.json").read_bytes()), types.ModuleType("__main__")
    names: dict[str, Any] = vars(module)
    names["display"], keep_alive = lambda *things, **how: None, sys.modules["__main__"]
    sys.modules["__main__"] = module
    sys.path += [str(Path.cwd()), *job["paths"]]
    for number, source in job["cells"]:
        (folder / "cell").write_text(str(number))
        try:
            exec(compiled(number, source), names)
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


def compiled(number: int, source: str) -> types.CodeType:
    name = remember(number, source)
    try:
        return compile(source, name, "exec")
    except SyntaxError:
        return compile(FOR_IPYTHON.sub(lambda match: match[1] + "pass" * bool(match[2]), source), name, "exec")


def remember(number: int, source: str) -> str:
    """So that a traceback can quote the cell."""
    name = f"cell {number}"
    linecache.cache[name] = (len(source), None, source.splitlines(True), name)
    return name


if __name__ == "__main__":
    run(Path(sys.argv[1]))
