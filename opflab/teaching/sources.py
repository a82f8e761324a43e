"""Reads the one source of each notebook: Markdown, whose Python blocks are the code cells."""

import re
from collections.abc import Iterable
from functools import cache
from pathlib import Path
from typing import NamedTuple

PACKAGE = Path(__file__).resolve().parents[1]
NOTEBOOKS = PACKAGE / "notebooks" if (PACKAGE / "notebooks").is_dir() else PACKAGE.parent / "notebooks"
CODE_BLOCK = re.compile(r"^```python\n(.*?)\n```$", re.MULTILINE | re.DOTALL)
SOLUTION_BLOCK = re.compile(
    r"^(?P<indent> *)#+ BEGIN SOLUTION\n(?P<code>.*?)^ *#+ END SOLUTION$\n?", re.MULTILINE | re.DOTALL
)
SOLUTION_LINE = re.compile(r"^(?P<target> *\w+ *= *)(?P<value>.*?) *# SOLUTION *$", re.MULTILINE)
# These two find the name of an exercise: in any call of `check`, and in a whole line that starts with one.
CALL = re.compile(r"""\bcheck\(\s*["'](\w+)["']""")
CHECK = re.compile(r"""^exercises\.check\(\s*["'](\w+)["'].*$""", re.MULTILINE)
# The package's optional extras, each with what shows that a notebook needs it.
EXTRAS = {"cases": r"""load_case\(\s*["'](case|pglib)""", "scip": r"pip install pyscipopt"}


class Cell(NamedTuple):
    kind: str  # "markdown" or "code"
    source: str


@cache
def cells_of(name: str) -> list[Cell]:
    """The cells of a bundled notebook. The set-up cell is added after the first."""
    source = (NOTEBOOKS / "source" / f"{name}.md").read_text(encoding="utf-8")
    cells = []
    for n, piece in enumerate(CODE_BLOCK.split(source)):  # text and code take turns
        if n % 2:
            cells.append(Cell("code", piece.strip()))
        else:  # each heading starts a cell
            cells += [Cell("markdown", section.strip()) for section in re.split(r"\n(?=#{2,3} )", piece)]
    opening, *rest = (cell for cell in cells if cell.source)
    return [opening, Cell("code", setup_cell(cell.source for cell in (opening, *rest))), *rest]


def setup_cell(sources: Iterable[str]) -> str:
    """The code that installs opflab, with the extras that these cells need: the standard cases, or SCIP."""
    setup = (NOTEBOOKS / "source" / "setup_cell.py").read_text(encoding="utf-8").strip()
    text = "\n".join(sources)
    extras = [extra for extra, pattern in EXTRAS.items() if re.search(pattern, text)]
    return setup.replace('EXTRAS = ""', f'EXTRAS = "[{",".join(extras)}]"') if extras else setup


def names() -> list[str]:
    """The names of the bundled notebooks."""
    return sorted(path.stem for path in (NOTEBOOKS / "source").glob("*.md"))


def blanked(source: str) -> str:
    """A cell as students get it, with a placeholder for each solution."""

    def placeholder(block: re.Match[str]) -> str:
        indent, code = block["indent"], block["code"]
        statement = ""
        if indent:  # the body of a function or a loop cannot be empty
            statement = "return ...  " if re.search(r"\breturn\b", code) else "...  "
        answers = [name for name in CALL.findall(source) if re.search(rf"^(def )?{name}\b", code, re.MULTILINE)]
        return f"{indent}{statement}# your code here\n" + "".join(f"{name} = ...\n" for name in answers)

    return SOLUTION_LINE.sub(r"\g<target>...", SOLUTION_BLOCK.sub(placeholder, source)).strip()


def solved(source: str) -> str:
    """A cell with its solutions, and without the comments that mark them."""
    return SOLUTION_LINE.sub(r"\g<target>\g<value>", SOLUTION_BLOCK.sub(r"\g<code>", source)).strip()


def solution_of(exercise: str) -> str:
    """The solved cell that checks this exercise, without the check. It is empty if no notebook has one."""
    found = (cell.source for name in names() for cell in cells_of(name) if exercise in CHECK.findall(cell.source))
    return CHECK.sub("", solved(next(found, ""))).strip()
