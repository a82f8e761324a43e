"""Builds the documentation site, with warnings as errors: python docs/site/build.py [FOLDER]"""

import json
import re
import shutil
import sys
import tempfile
from pathlib import Path

from sphinx.cmd.build import build_main

import opflab
from opflab.models.machinery.declaring import formulations_with

HERE = Path(__file__).resolve().parent
ROOT = HERE.parents[1]
MODULES = {
    "opflab": "Solving and reading results",
    "opflab.markets": "Prices and markets",
    "opflab.matrices": "Matrices",
    "opflab.plot": "Figures",
    "opflab.exercises": "Exercises",
    "opflab.models": "Declaring a formulation",
}
INTERNAL_METHODS = ("extended", "paragraphs", "sentences")  # opflab's own modules call them, and users need not


def copy_pages(source: Path) -> None:
    """Under the same paths as in the repository, so that the links work in both."""
    shutil.copytree(ROOT / "docs", source / "docs", ignore=shutil.ignore_patterns("site"))
    for name in ("CONTRIBUTING.md", "CITATION.cff", "LICENSE"):
        shutil.copy(ROOT / name, source)
    (source / "notebooks").mkdir()
    for path in (ROOT / "notebooks").glob("*.ipynb"):
        notebook = json.loads(path.read_text(encoding="utf-8"))
        del notebook["cells"][1]  # it only installs opflab
        (source / "notebooks" / path.name).write_text(json.dumps(notebook), encoding="utf-8")


def front_page() -> str:
    """The README. Its tables of pages give the order of the menu."""
    readme = (ROOT / "README.md").read_text(encoding="utf-8")
    course = [f"notebooks/{path.stem}" for path in sorted((ROOT / "notebooks").glob("*.ipynb"))]
    menus = {"Course": course}
    for heading, section in re.findall(r"^### (.*)\n((?s:.*?))(?=^#|\Z)", readme, re.MULTILINE):
        menus[heading] = re.findall(r"^\| \[.*?\]\((.*?)\.md\)", section, re.MULTILINE)
    menus["Reference"] += ["equations", *(f"api/{module}" for module in MODULES)]
    trees = (
        f"```{{toctree}}\n:hidden:\n:caption: {name}\n\n" + "\n".join(pages) + "\n```" for name, pages in menus.items()
    )
    return "\n\n".join([readme, *trees])


def equations_page() -> str:
    parts = [
        "# Equations of each formulation",
        "These are written by `opflab.equations`, from the models themselves. The sets and the objective are those of "
        "the case `three_bus`, made radial. A constraint that this case does not need, such as an angle limit, is not "
        "shown. The [table of notation](docs/notation.md) has the common symbols.",
    ]
    for formulation in sorted(
        formulations_with(lambda traits: True), key=lambda one: (one.traits.physics, one.traits.name)
    ):
        net = opflab.load_case("three_bus")
        net.branches, net.buses["zone"] = net.branches.iloc[1:], [1, 1, 2]
        if formulation.traits.with_candidates:
            net.add_line(2, 3, x_pu=0.1, rating_mva=200, build_cost_per_h=1000)
            net.add_generator(3, p_max_mw=100, cost_per_mwh=0, build_cost_per_h=5000)
        latex = opflab.equations(formulation(net))._repr_latex_().strip("$")
        purpose = formulation.write.__doc__.splitlines()[0]
        parts += [f"## `{formulation.traits.name}`: {formulation.traits.title}", purpose, f"```{{math}}\n{latex}\n```"]
    return "\n\n".join(parts)


def class_directive(path: str, kind: type) -> list[str]:
    """The lines that document a class. The members that it shares with `Result` are listed only there."""
    if issubclass(kind, Exception):
        return [f".. autoexception:: {path}"]
    lines = [f".. autoclass:: {path}", "   :members:", f"   :exclude-members: {', '.join(INTERNAL_METHODS)}"]
    if kind is not opflab.Result and issubclass(kind, opflab.Result):
        lines.append("   :show-inheritance:")
    elif not issubclass(kind, tuple):
        lines.append("   :inherited-members:")
    return lines


def reference_page(module: str, title: str) -> str:
    owner = opflab if module == "opflab" else getattr(opflab, module.removeprefix("opflab."))
    heading = f"API: {title}"
    lines = [
        heading,
        "=" * len(heading),
        "",
        "The examples assume ``import opflab`` and ``import pyomo.environ as pyo``.",
        "",
    ]
    for name in sorted(owner.__all__, key=str.lower):
        thing = getattr(owner, name)
        if isinstance(thing, type):
            lines += [*class_directive(f"{module}.{name}", thing), ""]
        elif callable(thing) and (module == "opflab" or thing is not opflab.build):
            lines += [f".. autofunction:: {module}.{name}", ""]
    return "\n".join(lines)


def main(output: str = "site") -> int:
    with tempfile.TemporaryDirectory() as folder:
        source = Path(folder, "source")
        copy_pages(source)
        (source / "api").mkdir()
        pages = {"index.md": front_page(), "equations.md": equations_page()}
        pages |= {f"api/{module}.rst": reference_page(module, title) for module, title in MODULES.items()}
        for name, text in pages.items():
            (source / name).write_text(text, encoding="utf-8")
        work = Path(folder, "work")  # what Sphinx leaves beside its output stays out of the repository
        status = build_main(
            ["-q", "-W", "--keep-going", "-c", str(HERE), str(source), str(work / "html"), "-d", str(work / "trees")]
        )
        shutil.copytree(work / "html", output, dirs_exist_ok=True)
    return status


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
