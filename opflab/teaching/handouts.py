"""The notebooks as they are handed out."""

import ast
import json
import re
from pathlib import Path
from typing import Any

from opflab.errors import CaseError, as_case_error
from opflab.io.limits import read_bytes
from opflab.teaching.sources import NOTEBOOKS, blanked, cells_of, setup_cell, solved

Notebook = dict[str, Any]
WHERE = re.compile(r'^OPFLAB = ""', re.MULTILINE)
SECRET = re.compile(r"^.*BEGIN +(HIDDEN +TESTS|MARK +SCHEME)(?s:.*?)END +\1.*\n?", re.MULTILINE | re.IGNORECASE)
ANSWER = re.compile(r"^.*BEGIN +SOLUTION(?s:.*?)END +SOLUTION.*$", re.MULTILINE)


def read_notebook(path: Path) -> Notebook:
    """With each cell's source as one string."""
    faults = ValueError, KeyError, TypeError, RecursionError
    with as_case_error(lambda _: f"{path.name} is not a Jupyter notebook.", *faults):
        notebook = json.loads(read_bytes(path))
        for cell in notebook["cells"]:
            cell["source"] = "".join(cell["source"]) if cell["cell_type"] else ""
    return notebook


def code_cells(path: Path) -> dict[int, str]:
    """The source of each, under its number among all the cells."""
    cells = enumerate(read_notebook(path)["cells"], 1)
    return {n: cell["source"] for n, cell in cells if cell["cell_type"] == "code"}


def bundled(name: str, *, with_solutions: bool) -> Notebook:
    notebook = read_notebook(NOTEBOOKS / f"{name}.ipynb")
    for cell, source in zip(notebook["cells"], cells_of(name), strict=True):
        if with_solutions and solved(source.source) != blanked(source.source):
            cell.update(source=solved(source.source), outputs=[], execution_count=None)
    return notebook


def from_source(path: Path, *, with_solutions: bool, with_setup: bool = False) -> Notebook:
    """An instructor's own notebook. The students' version has no outputs, which could give the answers away."""
    notebook = read_notebook(path)
    for n, cell in enumerate(notebook["cells"], 1):
        if not with_solutions:
            cell["source"] = _without_nbgraders_parts(cell, f"{path}, cell {n}")
        whole, cell["source"] = cell["source"], (solved if with_solutions else blanked)(cell["source"])
        is_marked = re.search(r"(BEGIN|END) +SOLUTION", cell["source"], re.IGNORECASE) or (
            cell["cell_type"] == "code" and re.search(r"# *SOLUTION\b", cell["source"], re.IGNORECASE)
        )
        if is_marked or (_compiles(whole) and not _compiles(cell["source"]) and cell["cell_type"] == "code"):
            raise CaseError(
                f"{path}, cell {n}: a solution is stuck. Write `# SOLUTION` after a one-line `name = value`, "
                "or put lines between `# BEGIN SOLUTION` and `# END SOLUTION`, in capitals."
            )
        if cell["cell_type"] == "code" and not with_solutions:
            cell.update(outputs=[], execution_count=None)
    if with_setup and not any(WHERE.search(cell["source"]) for cell in notebook["cells"]):
        setup: dict[str, Any] = {"cell_type": "code", "metadata": {}, "outputs": [], "execution_count": None}
        setup |= {"id": "opflab-setup"} if notebook.get("nbformat_minor", 0) >= 5 else {}
        notebook["cells"].insert(0, setup | {"source": setup_cell(cell["source"] for cell in notebook["cells"])})
    return notebook


def _without_nbgraders_parts(cell: dict[str, Any], place: str) -> str:
    """Hidden tests and mark schemes go. So does all of a solution cell in which no solution is marked."""
    source = SECRET.sub("", cell["source"])
    if stuck := re.search(r"(BEGIN|END) +(HIDDEN +TESTS|MARK +SCHEME)", source, re.IGNORECASE):
        raise CaseError(f"{place}: {stuck[0]} has no partner, so that part cannot be taken out.")
    is_code = cell["cell_type"] == "code"
    if not is_code:
        source = ANSWER.sub("*Your answer here.*", source)
    settings = cell.get("metadata", {}).get("nbgrader", {})
    if settings.get("solution") and source == SECRET.sub("", cell["source"]) and blanked(source) == source.strip():
        cell.pop("attachments", None)
        return "# your code here" if is_code else "*Your answer here.*"
    return source


def _compiles(source: str) -> bool:
    try:
        return bool(ast.parse(source))
    except (SyntaxError, ValueError):
        return False


def requirement(source: str) -> str:
    """What pip is given. Never the bare name, which on PyPI could be anybody's package."""
    if re.fullmatch(r"\S+\.whl|[^\n]*[/\\][^\n]*\.whl", source):
        return source if "://" in source else Path(source).name
    if re.fullmatch(r"(git\+)?(https?|ssh|file|git)://\S+", source):
        url = source.removeprefix("git+").replace("file:///", "file://localhost/")  # older pips insist on a host
        return f"git+{url}"
    raise CaseError(f"{source!r} is neither a wheel nor a git URL such as https://host/group/opflab.git")


def as_bytes(notebook: Notebook, install_from: str = "") -> bytes:
    cells = [
        cell | {"source": WHERE.sub(lambda _: f"OPFLAB = {json.dumps(install_from)}", cell["source"]).splitlines(True)}
        for cell in notebook["cells"]
    ]
    return (json.dumps(notebook | {"cells": cells}, indent=1, sort_keys=True) + "\n").encode()
