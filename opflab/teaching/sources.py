"""Reads the one source of each notebook: Markdown, whose Python blocks are the code cells."""

import re
from collections.abc import Iterable
from functools import cache
from pathlib import Path
from typing import NamedTuple

PACKAGE = Path(__file__).resolve().parents[1]
NOTEBOOKS = PACKAGE / "notebooks" if (PACKAGE / "notebooks").is_dir() else PACKAGE.parent / "notebooks"
CODE = re.compile(r"^```python\n(.*?)\n```$", re.MULTILINE | re.DOTALL)
EXTRAS = {"cases": r"""load_case\(\s*["'](case|pglib)""", "scip": r"pip install pyscipopt"}  # and what shows the need
BLOCK = re.compile(r"^( *)#+ BEGIN SOLUTION\n(.*?)^ *#+ END SOLUTION$\n?", re.MULTILINE | re.DOTALL)
LINE = re.compile(r"^( *\w+ *= *)(.*?) *# SOLUTION *$", re.MULTILINE)
CALL = re.compile(r"""\bcheck\(\s*["'](\w+)["']""")
CHECK = re.compile(r"""^exercises\.check\(\s*["'](\w+)["'].*$""", re.MULTILINE)


class Cell(NamedTuple):
    kind: str  # "markdown" or "code"
    source: str


@cache
def cells_of(name: str) -> list[Cell]:
    """Every notebook gets the same set-up cell, after its opening."""
    cells = []
    for n, piece in enumerate(CODE.split((NOTEBOOKS / "source" / f"{name}.md").read_text(encoding="utf-8"))):
        sections = [piece] if n % 2 else re.split(r"\n(?=#{2,3} )", piece)
        cells += [Cell("code" if n % 2 else "markdown", text.strip()) for text in sections if text.strip()]
    return [cells[0], Cell("code", setup_cell(cell.source for cell in cells)), *cells[1:]]


def setup_cell(sources: Iterable[str]) -> str:
    """It installs the standard cases too if the notebook loads one, and SCIP if it has a model that needs it."""
    setup = (NOTEBOOKS / "source" / "setup_cell.py").read_text(encoding="utf-8").strip()
    text = "\n".join(sources)
    extras = [extra for extra, sign in EXTRAS.items() if re.search(sign, text)]
    return setup.replace('EXTRAS = ""', f'EXTRAS = "[{",".join(extras)}]"') if extras else setup


def names() -> list[str]:
    return sorted(path.stem for path in (NOTEBOOKS / "source").glob("*.md"))


def blanked(source: str) -> str:
    def blank(block: re.Match[str]) -> str:
        statement = "" if not block[1] else "return ...  " if re.search(r"\breturn\b", block[2]) else "...  "
        answers = [name for name in CALL.findall(source) if re.search(rf"^(def )?{name}\b", block[2], re.MULTILINE)]
        return f"{block[1]}{statement}# your code here\n" + "".join(f"{name} = ...\n" for name in answers)

    return LINE.sub(r"\1...", BLOCK.sub(blank, source)).strip()


def solved(source: str) -> str:
    return LINE.sub(r"\1\2", BLOCK.sub(r"\2", source)).strip()


def solution_of(exercise: str) -> str:
    found = (cell.source for name in names() for cell in cells_of(name) if exercise in CHECK.findall(cell.source))
    return CHECK.sub("", solved(next(found, ""))).strip()
