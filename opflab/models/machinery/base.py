"""The types and the small helpers that every builder uses."""

from typing import TypeAlias

import pyomo.environ as pyo
from pyomo.core.base.component import Component
from pyomo.core.base.suffix import SuffixDirection

from opflab.solvers import Expression

Model: TypeAlias = pyo.ConcreteModel  # or a Block inside one
Quantity: TypeAlias = Expression  # a number, a variable, or a Pyomo expression of them
Relation: TypeAlias = Quantity  # what a constraint's rule returns: an equation, an inequality or Constraint.Skip


class Doc(str):
    """A component's `doc`, with what opflab must know of it besides. A plain string serves for a constraint in MW.

    The text is a variable's unit, or the formula of a constraint or an expression, in LaTeX.
    `symbol` is how the formulas write a variable, and `limits` is the formula of its bounds.
    `unit` is that of a constraint. One that `is_internal` only helps to write the model, and limits nothing real.
    """

    symbol: str
    limits: str
    unit: str
    is_internal: bool

    def __new__(
        cls, text: str, symbol: str = "", limits: str = "", unit: str = "MW", is_internal: bool = False
    ) -> "Doc":
        doc = super().__new__(cls, text)
        doc.symbol = symbol
        doc.limits = limits
        doc.unit = unit
        doc.is_internal = is_internal
        return doc

    @classmethod
    def of(cls, component: Component) -> "Doc":
        """The `doc` of any component, also of one that has a plain string or none."""
        return component.doc if isinstance(component.doc, Doc) else cls(component.doc or "")


def unless_true(relation: Relation) -> Relation:
    """Turn True into `Constraint.Skip` and False into `Constraint.Infeasible`. Any other relation stays as it is.

    A relation without variables is a plain bool, which Pyomo does not accept from a rule.
    """
    if isinstance(relation, bool):
        return pyo.Constraint.Skip if relation else pyo.Constraint.Infeasible
    return relation


def entries_of(m: Model, name: str) -> pyo.Component:
    """The indexed component with this name, or an empty dictionary if the model has none.

    Rules call it for every row, and `getattr` with a default is several times slower when the component is missing.
    """
    return vars(m).get(name, {})


def minimise(m: Model, name: str, expression: Quantity, unit: str) -> None:
    """Make this the objective. `cost` stays in the model, switched off."""
    if hasattr(m, "cost"):
        m.cost.deactivate()
    m.add_component(name, pyo.Objective(expr=expression, doc=unit))


class DualSuffix(pyo.Suffix):
    """The suffix `dual`, which asks another solver for duals only while no variable is an integer.

    With integers the solver has none to give, and the solve would fail.
    """

    def __init__(self) -> None:
        super().__init__(direction=pyo.Suffix.IMPORT)

    @property
    def direction(self) -> SuffixDirection:
        variables = self.model().component_data_objects(pyo.Var) if self.model() is not None else ()
        has_integers = any(variable.is_integer() and not variable.fixed for variable in variables)
        return pyo.Suffix.LOCAL if has_integers else super().direction

    @direction.setter
    def direction(self, direction: SuffixDirection) -> None:
        pyo.Suffix.direction.fset(self, direction)

    def import_enabled(self) -> bool:
        return bool(self.direction & pyo.Suffix.IMPORT)
