"""Every use of a private name of Pyomo, except for the one in `opflab/startup.py`. Each has a test of its own.

If a new Pyomo fails the tests, look here first.
"""

from collections.abc import Hashable, Iterable

from pyomo.core.base.component import Component, ComponentData
from pyomo.core.expr.symbol_map import SymbolMap
from pyomo.opt import Solution, SolverResults


def indices_of(entries: Iterable[ComponentData]) -> list[Hashable]:
    """The index of each entry in its component. `entry.index()` is far slower, and fails after a deletion."""
    return [entry._index for entry in entries]


def entries_of(component: Component) -> Iterable[ComponentData]:
    """The entries in the order in which they were made. `component.values()` walks its index set, which is slower."""
    return component._data.values()


def forget_rules(components: Iterable[Component]) -> None:
    """Removes the rules, which have done their work. They are local functions, which could not be pickled."""
    for component in components:
        for name in ("_rule", "_rule_init", "_rule_bounds"):
            if getattr(component, name, None) is not None:
                setattr(component, name, None)


def attach_symbol_map(results: SolverResults, solution: Solution, symbols: SymbolMap) -> None:
    """Tells `model.solutions.load_from(results)` which component each name in the solution stands for."""
    results._smap = symbols
    solution._cuid = False
