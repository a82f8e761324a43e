"""The source has the shape that docs/architecture.md describes."""

import ast
import re
from functools import cache

import pyomo.environ as pyo
import pytest
from helpers import ROOT
from pyomo.opt import Solution, SolverResults

import opflab
from opflab.solvers import pipeline

PACKAGE = ROOT / "opflab"
FILES = sorted(PACKAGE.rglob("*.py"))
PAGE = (ROOT / "docs" / "architecture.md").read_text(encoding="utf-8")


def name_of(path):
    return path.relative_to(PACKAGE).as_posix()


@cache
def nodes_of(path):
    return list(ast.walk(ast.parse(path.read_text(encoding="utf-8"))))


def imported_by(path):
    """Each name that the file imports from opflab, as a list of its parts."""
    imports = [node for node in nodes_of(path) if isinstance(node, ast.ImportFrom)]
    dotted = [f"{node.module}.{alias.name}".split(".") for node in imports for alias in node.names]
    return [name[1:] for name in dotted if name[0] == "opflab"]


def test_imports_run_the_way_the_page_says():
    rows = re.findall(r"^\| (`.*?`) \|", PAGE.split("\n## ")[0], re.MULTILINE)
    level = {name: n for n, row in enumerate(rows) for name in re.findall(r"`([\w.]+)`", row)}

    def room(parts):
        return ".".join(parts[:2]) if ".".join(parts[:2]) in level else parts[0]

    for path in FILES:
        home = room(path.relative_to(PACKAGE).with_suffix("").parts)
        used = {room(name) for name in imported_by(path) if not name[0].startswith("_")} - {home}
        assert home.startswith("_") or all(level[name] < level[home] for name in used), path


def test_the_solver_layer_is_imported_through_its_list():
    outside = [path for path in FILES if not name_of(path).startswith("solvers/")]
    looking_in = {name_of(path) for path in outside for name in imported_by(path) if name[0] == "solvers" and name[2:]}
    assert looking_in == set()


@pytest.mark.parametrize(
    ("folder", "unknown"),
    [
        ("backends", {"steps", "pipeline", "parametric", "pyomo_interface"}),
        ("steps", {"pipeline", "parametric", "pyomo_interface"}),
        ("parametric", {"pyomo_interface"}),
    ],
)
def test_imports_run_one_way_within_the_solver_layer(folder, unknown):
    names = [name for path in (PACKAGE / "solvers" / folder).glob("*.py") for name in imported_by(path)]
    assert names and not [name for name in names if name[0] == "solvers" and name[1] in unknown]


def test_no_folder_has_more_than_25_files():
    sizes = {name_of(folder): len(list(folder.glob("[!_]*.py"))) for folder in {path.parent for path in FILES}}
    assert {folder: size for folder, size in sizes.items() if size > 25} == {}


def test_the_page_lists_the_steps_in_their_order():
    section = PAGE.split("\n### The steps\n")[1].split("\n#")[0]
    assert re.findall(r"^\| `(\w+)` \|", section, re.MULTILINE) == [pipeline.name_of(step) for step in pipeline.STEPS]


def test_each_file_that_the_page_names_exists():
    named = re.findall(r"`([\w/]+\.py)`", PAGE)
    existing = [path.relative_to(ROOT).as_posix() for path in [*FILES, *(ROOT / "tests").rglob("*.py")]]
    assert named and [name for name in named if not any(f"/{path}".endswith(f"/{name}") for path in existing)] == []


def private_names_in(path):
    """Those that it takes from another object: as an attribute, as text for `getattr`, or by an import from Pyomo."""
    for node in nodes_of(path):
        if isinstance(node, ast.Attribute) and getattr(node.value, "id", "") != "self":
            yield node.attr
        elif isinstance(node, ast.Constant) and isinstance(node.value, str):
            yield node.value
        elif isinstance(node, ast.ImportFrom) and node.module.startswith("pyomo"):
            yield from (
                f"_pyomo{name}" for name in node.module.split(".") + [a.name for a in node.names] if name[0] == "_"
            )


def test_private_names_of_pyomo_stand_in_two_files():
    m = opflab.build(opflab.load_case("two_bus"))
    m.parameter = pyo.Param(initialize=1, mutable=True)
    m.block = pyo.Block()
    components = list(m.component_objects())
    entries = list(m.component_data_objects((pyo.Var, pyo.Constraint, pyo.Expression, pyo.Objective)))
    samples = [m, *components, *entries, m.cost.expr, m.balance[1].expr, m.solutions, SolverResults(), Solution()]
    of_pyomo = {name for sample in samples for name in dir(sample)} | {"_smap", "_cuid", "_callback"}
    of_pyomo.remove("_opflab")  # where a model keeps its record

    def is_pyomos(name):
        return re.fullmatch(r"_[a-zA-Z]\w*", name) and (name in of_pyomo or name.startswith("_pyomo"))

    found = {name_of(path): sorted(set(filter(is_pyomos, private_names_in(path)))) for path in FILES}
    assert {file for file, names in found.items() if names} == {"solvers/pyomo_interface/compat.py", "startup.py"}, {
        file: names for file, names in found.items() if names
    }
