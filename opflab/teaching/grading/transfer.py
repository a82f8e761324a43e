"""Answers as plain JSON. Unlike a pickle, that can carry no code from a student's process into the marker's."""

import operator
from collections.abc import Mapping
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd
import pyomo.environ as pyo
from pyomo.core.base.block import BlockData
from pyomo.core.expr import numeric_expr

from opflab.models.machinery.base import Doc
from opflab.teaching.exercises.trials import is_borrowed

READ_BY_NAME = ("p_gen", "q_gen", "flow", "v", "w", "vm", "theta")
FUNCTIONS = ("sqrt", "exp", "log", "log10", "sin", "cos", "tan", "asin", "acos", "atan", "sinh", "cosh", "tanh")
NODES = {
    "sum": numeric_expr.SumExpression,
    "times": numeric_expr.ProductExpression,
    "over": numeric_expr.DivisionExpression,
    "power": numeric_expr.PowExpression,
    "minus": numeric_expr.NegationExpression,
}
OPERATIONS: dict[str, Any] = {
    "sum": lambda *terms: sum(terms),
    "times": operator.mul,
    "over": operator.truediv,
    "power": operator.pow,
    "minus": operator.neg,
    "abs": abs,
} | {name: getattr(pyo, name) for name in FUNCTIONS}


def packed(value: Any) -> Any:
    if isinstance(value, np.generic) or (isinstance(value, np.ndarray) and not value.ndim):
        value = value.item()
    if value is None or isinstance(value, bool | int | float | str):
        return value
    if isinstance(value, BlockData):
        return {"model": _Packer().model(value)}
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


def unpacked(data: Any) -> Any:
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
            return _model(parts)
        case {"blank": _}:
            return ...
        case dict():
            return object()
    return data


def _key(data: Any) -> Any:
    return tuple(map(_key, data)) if isinstance(data, list) else unpacked(data)


class _Packer:
    def __init__(self) -> None:
        self.numbers: dict[int, int] = {}
        self.variables: list[list[Any]] = []

    def model(self, m: Any) -> dict[str, Any]:
        owned = [part for part in m.component_objects(pyo.Var) if not part.is_reference()]
        for variable in (variable for part in owned for variable in part.values()):
            self.variable(variable)
        named: dict[str, Any] = {name: getattr(m, name, None) for name in READ_BY_NAME}
        return {
            "is_borrowed": is_borrowed(m),
            "variables": self.variables,
            "named": {
                name: [[packed(key), self.tree(entry)] for key, entry in part.items()]
                for name, part in named.items()
                if hasattr(part, "items") and not any(part is one for one in owned)
            },
            "rows": [
                [*_name(row), row.lb, self.tree(row.body), row.ub]
                for row in m.component_data_objects(pyo.Constraint, active=True)
            ],
            "ordered_sets": [
                [one.level, [self.variable(member) for member, _ in sorted(one.get_items(), key=lambda pair: pair[1])]]
                for one in m.component_data_objects(pyo.SOSConstraint, active=True)
            ],
            "objectives": [
                [one.name, one.is_minimizing(), self.tree(one.expr)]
                for one in m.component_data_objects(pyo.Objective, active=True)
            ],
        }

    def variable(self, variable: Any) -> int:
        if id(variable) not in self.numbers:
            self.numbers[id(variable)] = len(self.variables)
            state = [variable.lb, variable.ub, variable.value, variable.fixed, variable.is_integer()]
            self.variables.append([*_name(variable), *packed(state)])
        return self.numbers[id(variable)]

    def tree(self, node: Any) -> Any:
        if isinstance(node, Real) or not node.is_potentially_variable():
            return float(pyo.value(node))
        if node.is_variable_type():
            return ["variable", self.variable(node)]
        if node.is_named_expression_type():
            return self.tree(node.expr)
        name = next((name for name, kind in NODES.items() if isinstance(node, kind)), None) or node.getname()
        if name not in OPERATIONS:
            raise ValueError(f"the marker does not know the function {name}")
        return [name, *map(self.tree, node.args)]


def _name(entry: Any) -> list[Any]:
    return [entry.parent_component().name, packed(entry.index())]


def _model(parts: dict[str, Any]) -> Any:
    m = pyo.ConcreteModel()
    variables: list[Any] = []

    def component(name: str, kind: Any, **options: Any) -> Any:
        if m.component(name) is None:
            m.add_component(name, kind(pyo.Any, **options))
        return m.component(name)

    def expression(tree: Any) -> Any:
        if not isinstance(tree, list):
            return float(tree)
        return variables[tree[1]] if tree[0] == "variable" else OPERATIONS[tree[0]](*map(expression, tree[1:]))

    for name, index, low, high, value, is_fixed, is_integer in parts["variables"]:
        variables.append(variable := component(name, pyo.Var, dense=False)[_key(index)])
        variable.domain = (pyo.Binary if (low, high) == (0, 1) else pyo.Integers) if is_integer else pyo.Reals
        variable.bounds, variable.fixed = (low, high), bool(is_fixed)
        variable.set_value(value, skip_validation=True)
    for name in parts["named"].keys() & READ_BY_NAME:
        entries = {_key(key): expression(tree) for key, tree in parts["named"][name]}
        m.add_component(name, pyo.Expression(list(entries), initialize=entries))
    m.add_component("_zero", pyo.Var(initialize=0))  # keeps a row that has no other variable a row
    m.component("_zero").fix()
    for name, index, low, tree, high in parts["rows"]:
        body = expression(tree)
        body = body + m.component("_zero") if isinstance(body, Real) else body
        is_equation = low is not None and low == high
        component(name, pyo.Constraint)[_key(index)] = (body, low) if is_equation else (low, body, high)
    for n, (level, members) in enumerate(parts["ordered_sets"]):
        chosen = [variables[member] for member in members]
        m.add_component(f"_set_{n}", pyo.SOSConstraint(rule=lambda _, chosen=chosen: chosen, sos=level))
    for name, is_minimised, tree in parts["objectives"]:
        sense, doc = pyo.minimize if is_minimised else pyo.maximize, Doc("") if parts["is_borrowed"] else None
        m.add_component(name, pyo.Objective(expr=expression(tree), sense=sense, doc=doc))
    return m
