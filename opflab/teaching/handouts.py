"""The notebooks as they are handed out."""

import ast
import json
import re
from pathlib import Path
from typing import Any

from opflab.errors import CaseError
from opflab.io.limits import read_bytes
from opflab.teaching.sources import CHECK, NOTEBOOKS, blanked, cells_of, solved

Notebook = dict[str, Any]
WHERE = re.compile(r'^OPFLAB = ""', re.MULTILINE)


def read_notebook(path: Path) -> Notebook:
    """With each cell's source as one string."""
    try:
        notebook = json.loads(read_bytes(path))
        for cell in notebook["cells"]:
            cell["source"] = "".join(cell["source"]) if cell["cell_type"] else ""
    except CaseError:
        raise
    except (ValueError, KeyError, TypeError, RecursionError):
        raise CaseError(f"{path.name} is not a Jupyter notebook.") from None
    return notebook


def bundled(name: str, *, with_solutions: bool) -> Notebook:
    notebook = read_notebook(NOTEBOOKS / f"{name}.ipynb")
    for cell, source in zip(notebook["cells"], cells_of(name), strict=True):
        if with_solutions and CHECK.search(source.source):
            cell.update(source=solved(source.source), outputs=[], execution_count=None)
    return notebook


def from_source(path: Path, *, with_solutions: bool) -> Notebook:
    """An instructor's own notebook. The students' version has no outputs, which could give the answers away."""
    notebook = read_notebook(path)
    for n, cell in enumerate(notebook["cells"], 1):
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
    return notebook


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
