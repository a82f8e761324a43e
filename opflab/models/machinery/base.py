"""The words in which builders are written."""

from typing import Any, TypeAlias

import pyomo.environ as pyo

from opflab.solvers import Expression

Model: TypeAlias = pyo.ConcreteModel  # or a Block inside one
Quantity: TypeAlias = Expression  # a number, a variable, or a Pyomo expression of them
Relation: TypeAlias = Quantity  # what a constraint's rule returns: an equation, an inequality or Constraint.Skip


class Doc(str):
    """A component's `doc`, with what opflab must know of it besides. A plain string serves for a constraint in MW.

    The text is a variable's unit, or the formula of a constraint or an expression, in LaTeX.
    `symbol` is how the formulas write a variable, and `limits` is the formula of its bounds.
    `unit` is that of a constraint. One that `is_internal` is a modelling device, and no limit of the network.
    """

    symbol: str
    limits: str
    unit: str
    is_internal: bool

    def __new__(
        cls, text: str, symbol: str = "", limits: str = "", unit: str = "MW", is_internal: bool = False
    ) -> "Doc":
        doc = super().__new__(cls, text)
        doc.symbol, doc.limits, doc.unit, doc.is_internal = symbol, limits, unit, is_internal
        return doc

    @classmethod
    def of(cls, component: Any) -> "Doc":
        return component.doc if isinstance(component.doc, Doc) else cls(component.doc or "")


def unless_true(relation: Relation) -> Relation:
    """A relation between two numbers is no constraint."""
    if isinstance(relation, bool):
        return pyo.Constraint.Skip if relation else pyo.Constraint.Infeasible
    return relation


def minimise(m: Model, name: str, expression: Quantity, unit: str) -> None:
    """Make this the objective. `cost` stays in the model, switched off."""
    if hasattr(m, "cost"):
        m.cost.deactivate()
    m.add_component(name, pyo.Objective(expr=expression, doc=unit))


class DualSuffix(pyo.Suffix):
    """Asks another solver for the duals only while no variable is an integer. It would fail if it had none to give."""

    def __init__(self) -> None:
        super().__init__(direction=pyo.Suffix.IMPORT)

    @property
    def direction(self) -> Any:
        variables = self.model().component_data_objects(pyo.Var) if self.model() is not None else ()
        has_integers = any(variable.is_integer() and not variable.fixed for variable in variables)
        return pyo.Suffix.LOCAL if has_integers else super().direction

    @direction.setter
    def direction(self, direction: Any) -> None:
        pyo.Suffix.direction.fset(self, direction)

    def import_enabled(self) -> bool:
        return bool(self.direction & pyo.Suffix.IMPORT)
