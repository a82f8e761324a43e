"""What the marker and a student's process send each other, as plain JSON.

Unlike a pickle, JSON can carry no code from the student's process into the marker's.
"""

import operator
from collections.abc import Callable, Mapping
from numbers import Real
from typing import TypedDict

import numpy as np
import pandas as pd
import pyomo.environ as pyo
from pyomo.core.base.block import BlockData
from pyomo.core.base.component import Component, ComponentData
from pyomo.core.base.var import VarData
from pyomo.core.expr import numeric_expr

from opflab.io.limits import Json
from opflab.models.machinery.base import Doc, Quantity
from opflab.teaching.exercises.student_code import is_borrowed

# The checks look these up by name, so they are sent even if they are expressions and not variables.
READ_BY_NAME = ("p_gen", "q_gen", "flow", "v", "w", "vm", "theta")
FUNCTIONS = ("sqrt", "exp", "log", "log10", "sin", "cos", "tan", "asin", "acos", "atan", "sinh", "cosh", "tanh")
NODE_TYPES = {
    "sum": numeric_expr.SumExpression,
    "times": numeric_expr.ProductExpression,
    "over": numeric_expr.DivisionExpression,
    "power": numeric_expr.PowExpression,
    "minus": numeric_expr.NegationExpression,
}
OPERATIONS: dict[str, Callable[..., Quantity]] = {
    "sum": lambda *terms: sum(terms),
    "times": operator.mul,
    "over": operator.truediv,
    "power": operator.pow,
    "minus": operator.neg,
    "abs": abs,
    **{name: getattr(pyo, name) for name in FUNCTIONS},
}


class NotebookJob(TypedDict):
    """What a student's process is to run."""

    cells: list[tuple[int, str]]  # the number and the source of each
    exercises: list[str]
    import_paths: list[str]


class Reply(TypedDict, total=False):
    """What a student's process says of one answer. It has one of these keys."""

    value: Json
    function: bool  # the answer is one, so ask again with arguments
    error: str


def packed(value: object) -> Json:
    """An answer as JSON, which `unpacked` turns back."""
    if isinstance(value, np.generic) or (isinstance(value, np.ndarray) and not value.ndim):
        value = value.item()
    if value is None or isinstance(value, bool | int | float | str):
        return value
    if isinstance(value, BlockData):
        return {"model": _ModelPacker().pack(value)}
    if isinstance(value, pd.DataFrame):
        return {"table": packed([list(value.index), list(value.columns), value.to_numpy()])}
    if isinstance(value, Mapping | pd.Series):
        return {"dictionary": [[packed(key), packed(entry)] for key, entry in value.items()]}
    if isinstance(value, list | tuple | np.ndarray | pd.Index):
        return [packed(entry) for entry in (value.tolist() if isinstance(value, np.ndarray) else value)]
    try:
        number = complex(pyo.value(value))
    except (TypeError, ValueError, AttributeError):
        return {"blank" if value is ... else "other": True}
    return {"complex": [number.real, number.imag]}


def unpacked(data: Json) -> object:
    """The answer that `packed` was given. One of an unknown type comes back as a bare object."""
    match data:
        case list():
            return [unpacked(entry) for entry in data]
        case {"complex": [real, imaginary]}:
            return complex(real, imaginary) if imaginary else float(real)
        case {"dictionary": pairs}:
            return {_key(key): unpacked(entry) for key, entry in pairs}
        case {"table": [rows, columns, cells]}:
            return pd.DataFrame(unpacked(cells), rows, columns)
        case {"model": parts}:
            return _unpack_model(parts)
        case {"blank": _}:
            return ...
        case dict():
            return object()
    return data


def _key(data: Json) -> object:
    """A key or an index. JSON has made a list of each tuple."""
    return tuple(map(_key, data)) if isinstance(data, list) else unpacked(data)


class _ModelPacker:
    """Turns a Pyomo model into JSON. An expression becomes a tree, in which a variable is its position in a list."""

    def __init__(self) -> None:
        self.positions: dict[int, int] = {}  # by the variable's id
        self.variables: list[Json] = []

    def pack(self, m: BlockData) -> dict[str, Json]:
        declared = [component for component in m.component_objects(pyo.Var) if not component.is_reference()]
        for component in declared:
            for variable in component.values():
                self._position(variable)
        expressions = {}
        for name in READ_BY_NAME:
            component = getattr(m, name, ())
            is_declared_variable = any(component is other for other in declared)
            if hasattr(component, "items") and not is_declared_variable:
                expressions[name] = [[packed(key), self._tree(entry)] for key, entry in component.items()]
        return {
            "is_borrowed": is_borrowed(m),
            "variables": self.variables,
            "expressions": expressions,
            "constraints": [
                [*_name_and_index(constraint), constraint.lb, self._tree(constraint.body), constraint.ub]
                for constraint in m.component_data_objects(pyo.Constraint, active=True)
            ],
            "sos_constraints": [
                [sos.level, self._members_by_weight(sos)]
                for sos in m.component_data_objects(pyo.SOSConstraint, active=True)
            ],
            "objectives": [
                [objective.name, objective.is_minimizing(), self._tree(objective.expr)]
                for objective in m.component_data_objects(pyo.Objective, active=True)
            ],
        }

    def _members_by_weight(self, sos: pyo.SOSConstraint) -> list[int]:
        return [self._position(member) for member, _ in sorted(sos.get_items(), key=operator.itemgetter(1))]

    def _position(self, variable: VarData) -> int:
        """Its position in `variables`, to which it is added if it is new."""
        if id(variable) not in self.positions:
            self.positions[id(variable)] = len(self.variables)
            state = [variable.lb, variable.ub, variable.value, variable.fixed, variable.is_integer()]
            self.variables.append([*_name_and_index(variable), *packed(state)])
        return self.positions[id(variable)]

    def _tree(self, node: Quantity) -> Json:
        """A number, or a list of an operation's name and its arguments."""
        if isinstance(node, Real) or not node.is_potentially_variable():
            return float(pyo.value(node))
        if node.is_variable_type():
            return ["variable", self._position(node)]
        if node.is_named_expression_type():
            return self._tree(node.expr)
        name = next((name for name, kind in NODE_TYPES.items() if isinstance(node, kind)), None) or node.getname()
        if name not in OPERATIONS:
            raise ValueError(f"the marker does not know the function {name}")
        return [name, *map(self._tree, node.args)]


def _name_and_index(entry: ComponentData) -> list[Json]:
    return [entry.parent_component().name, packed(entry.index())]


def _unpack_model(parts: dict[str, Json]) -> pyo.ConcreteModel:
    """Builds the model that `_ModelPacker` describes."""
    m = pyo.ConcreteModel()
    variables: list[VarData] = []

    def component(name: str, kind: type[Component], **options: object) -> Component:
        if m.component(name) is None:
            m.add_component(name, kind(pyo.Any, **options))
        return m.component(name)

    def expression(tree: Json) -> Quantity:
        if not isinstance(tree, list):
            return float(tree)
        operation, *arguments = tree
        if operation == "variable":
            return variables[arguments[0]]
        return OPERATIONS[operation](*map(expression, arguments))

    for name, index, lower, upper, value, is_fixed, is_integer in parts["variables"]:
        variable = component(name, pyo.Var, dense=False)[_key(index)]
        if is_integer:
            variable.domain = pyo.Binary if (lower, upper) == (0, 1) else pyo.Integers
        else:
            variable.domain = pyo.Reals
        variable.bounds = (lower, upper)
        variable.fixed = bool(is_fixed)
        variable.set_value(value, skip_validation=True)
        variables.append(variable)

    for name in parts["expressions"].keys() & READ_BY_NAME:
        entries = {_key(key): expression(tree) for key, tree in parts["expressions"][name]}
        m.add_component(name, pyo.Expression(list(entries), initialize=entries))

    zero = pyo.Var(initialize=0)  # Pyomo refuses a constraint that has no variable
    m.add_component("_zero", zero)
    zero.fix()
    for name, index, lower, tree, upper in parts["constraints"]:
        body = expression(tree)
        if isinstance(body, Real):
            body = body + zero
        is_equation = lower is not None and lower == upper
        component(name, pyo.Constraint)[_key(index)] = (body, lower) if is_equation else (lower, body, upper)

    for n, (level, positions) in enumerate(parts["sos_constraints"]):
        members = [variables[position] for position in positions]
        m.add_component(f"_set_{n}", pyo.SOSConstraint(rule=lambda _, members=members: members, sos=level))

    for name, is_minimised, tree in parts["objectives"]:
        sense = pyo.minimize if is_minimised else pyo.maximize
        doc = Doc("") if parts["is_borrowed"] else None  # by which the checks know a built-in model
        m.add_component(name, pyo.Objective(expr=expression(tree), sense=sense, doc=doc))
    return m
