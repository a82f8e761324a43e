"""Reads the coefficients of a Pyomo model, once, into a `Problem`."""

from collections.abc import Iterator, Sequence
from copy import copy
from dataclasses import dataclass, field
from functools import cached_property
from itertools import chain, groupby, repeat
from operator import itemgetter
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.core.base.block import BlockData
from pyomo.core.base.component import ActiveComponent
from pyomo.core.expr.visitor import IdentifyVariableVisitor, identify_variables

from opflab.errors import CaseError, listing
from opflab.solvers.problem import OrderedSet, Problem
from opflab.solvers.pyomo_interface.coefficients import Collector, Columns, SemidefiniteBlock, bounds_of
from opflab.solvers.pyomo_interface.hints import hinted, hinted_entries, is_outdated

UNDERSTOOD = (pyo.Block, pyo.Constraint, pyo.Objective, pyo.SOSConstraint, pyo.Suffix)
TRANSFORMATIONS = {  # that turn other components into constraints, in this order
    "Disjunct": ["gdp.bigm"],
    "Disjunction": ["gdp.bigm"],
    "LogicalConstraint": ["core.logical_to_linear"],
    "Complementarity": ["mpec.simple_disjunction", "gdp.bigm"],  # as a product, it would give only a local optimum
    "Arc": ["network.expand_arcs"],
}
Key = tuple[str, Any]  # a component's name, and an index into it


@dataclass(frozen=True, eq=False)
class CompiledModel:
    """A model as numbers, in the model's own units, and the Pyomo component behind each row and column."""

    problem: Problem
    variables: list[Any]
    constraints: list[Any]
    objective: Any  # None when any feasible point will do
    sense: int  # 1 to minimise, -1 to maximise
    row_constants: np.ndarray  # moved from each row's body into its bounds
    model: Any  # or the block from which it is seen. A row or variable only has a name while its model is alive
    row_parents: list[Any]
    column_parents: list[Any]
    fixed: list[Any]  # the variables that were fixed, and so are not columns
    aliases: dict[int, Key] = field(default_factory=dict)  # for rows that are to be read under another name

    @cached_property
    def row_keys(self) -> list[Key]:
        keys = _keys(self.constraints, self.row_parents, self.model)
        return [self.aliases.get(n, key) for n, key in enumerate(keys)] if self.aliases else keys

    @cached_property
    def row_runs(self) -> list[tuple[str, list[Any]]]:
        """The same keys, with each name once for all the rows in a run that have it."""
        return [(name, [key for _, key in run]) for name, run in groupby(self.row_keys, itemgetter(0))]

    def rows_with_keys(self, *names: str) -> tuple[np.ndarray, list[Any]]:
        """The places of the rows that have one of these names, and the index of each."""
        keys = chain.from_iterable(keys for name, keys in self.row_runs if name in names)
        return np.flatnonzero(self.rows_named(*names)), list(keys)

    @cached_property
    def column_keys(self) -> list[Key]:
        return _keys(self.variables, self.column_parents, self.model)

    @cached_property
    def places(self) -> dict[int, int]:
        """Of each row among the rows, and each variable among the variables, under its id."""
        return {id(part): n for parts in (self.constraints, self.variables) for n, part in enumerate(parts)}

    def with_problem(self, problem: Problem) -> "CompiledModel":
        """Other numbers in the same rows and columns. Their keys need not be found again."""
        other = copy(self)
        vars(other)["problem"] = problem
        return other

    def rows_named(self, *names: str) -> np.ndarray:
        is_named = np.array([name in names for name, _ in self.row_runs], dtype=bool)
        return is_named.repeat([len(keys) for _, keys in self.row_runs])

    def columns_named(self, *names: str) -> np.ndarray:
        return np.array([name in names for name, _ in self.column_keys], dtype=bool)

    def columns_hinted(self, hint: str) -> np.ndarray:
        wanted = set(map(id, hinted_entries(self.model.component_objects(pyo.Var), hint)))
        if not wanted:
            return np.zeros(len(self.variables), dtype=bool)
        return np.fromiter(map(wanted.__contains__, map(id, self.variables)), dtype=bool)

    def rows_to_ease(self) -> list[int]:
        limits = hinted(self.model.component_objects(pyo.Constraint, active=True), "eased")
        return [self.places[id(limit)] for limit in limits if id(limit) in self.places]

    def exclusive_pairs(self) -> np.ndarray:
        """The two columns of each pair that `never_both` has marked."""
        firsts = hinted_entries(self.model.component_objects(pyo.Var), "exclusive")
        pairs = [(id(one), id(one.parent_component()._partner[one.index()])) for one in firsts]
        columns = [(self.places[a], self.places[b]) for a, b in pairs if a in self.places and b in self.places]
        return np.array(columns, dtype=int).reshape(-1, 2)

    def is_same_model(self, other: "CompiledModel") -> bool:
        """Whether the two ask the same question. Starting values do not count."""
        pairs = zip(self._contents(), other._contents(), strict=True)
        return all(np.array_equal(ours, theirs) for ours, theirs in pairs)

    def _contents(self) -> list[Any]:
        p = self.problem
        contents = [p.lower, p.upper, p.row_lower, p.row_upper, p.is_integer, p.constant]
        for functions in (p.objective, p.rows):
            for matrix in (functions.linear, functions.quadratic, functions.general):
                contents += [matrix.indptr, matrix.indices, matrix.data]
            contents += [functions.left, functions.right, [str(term) for term in functions.terms.expressions]]
        return [*contents, len(p.semidefinite), len(p.ordered_sets)]


def read_model(model: pyo.ConcreteModel, objective: Any = None) -> CompiledModel:
    """A model or a block, with its active objective unless another is given."""
    _refuse_what_no_solver_takes(model)
    # Pyomo walks all expressions with one visitor, and an interrupt leaves that unusable.
    identify_variables.visitor = IdentifyVariableVisitor()
    objectives = list(model.component_data_objects(pyo.Objective, active=True)) if objective is None else [objective]
    if len(objectives) > 1:
        names = listing(objective.name for objective in objectives)
        raise CaseError(f"The model has several active objectives: {names}. Call .deactivate() on all but one.")
    objective = objectives[0] if objectives else None
    sense = -1 if objective is not None and objective.sense == pyo.maximize else 1
    # In the order in which they were made, which is quicker than that of their index.
    declared = [variable for part in model.component_objects(pyo.Var) for variable in part._data.values()]
    fixed = [variable for variable in declared if variable.fixed]
    by_parent = _active_rows(model)
    outdated = set(map(id, filter(is_outdated, hinted((part for part, _ in by_parent), "implied"))))
    by_parent = [(part, some) for part, some in by_parent if some and id(part) not in outdated]
    constraints = [row for _, some in by_parent for row in some]

    columns = Columns()
    goal, rows = Collector(columns, [objective]), Collector(columns, constraints)
    goal.add(objective, 0.0 if objective is None else objective.expr)
    row_lower, row_upper = rows.add_constraints(constraints)
    blocks = [SemidefiniteBlock(entries, columns) for entries in _semidefinite_blocks(model)]
    for collector in (goal, rows, *blocks):
        collector.number_variables()
    ordered_sets = tuple(_ordered_sets(model, columns))
    variables = columns.variables
    lower, upper = bounds_of([(v.value, v.value) if v.fixed else v.bounds for v in variables])
    start = np.array([variable.value for variable in variables], dtype=float)

    constants = np.array(rows.constants)
    sizes = [len(some) for _, some in by_parent]
    is_seldom = np.repeat([bool(hinted([part], "seldom binding")) for part, _ in by_parent], sizes)
    problem = Problem(
        objective=goal.functions().times(np.array([sense])),
        rows=rows.functions(),
        row_lower=row_lower - constants,
        row_upper=row_upper - constants,
        lower=lower,
        upper=upper,
        start=np.where(np.isfinite(start), start, 0.0),
        is_integer=np.array([v.domain is not pyo.Reals and not v.is_continuous() for v in variables], dtype=bool),
        semidefinite=tuple(block.matrix() for block in blocks),
        ordered_sets=ordered_sets,
        seldom_binding=is_seldom if is_seldom.any() else None,
        constant=sense * goal.constants[0],
    )
    for variable in (variables[j] for j in np.flatnonzero(problem.is_integer)):
        if not variable.is_integer():
            raise CaseError(f"{variable.name} has the domain {variable.domain}; use reals, integers or binaries")
    of_rows = list(chain.from_iterable(repeat(part, len(some)) for part, some in by_parent))
    parents = of_rows, [variable.parent_component() for variable in variables]
    return CompiledModel(problem, variables, constraints, objective, sense, constants, model, *parents, fixed)


def _active_rows(model: Any) -> list[tuple[Any, list[Any]]]:
    """Each constraint, with its rows."""
    runs = groupby(model.component_data_objects(pyo.Constraint, active=True), lambda row: id(row.parent_component()))
    return [(rows[0].parent_component(), rows) for rows in (list(run) for _, run in runs)]


def _keys(parts: Sequence[Any], parents: list[Any], block: Any) -> list[Key]:
    """What is not the block's own has a / before its full name, so that it cannot be taken for what is."""
    name_of = {
        key: parent.local_name if parent.parent_block() in (block, None) else f"/{parent.name}"
        for key, parent in dict(zip(map(id, parents), parents, strict=True)).items()
    }
    # .index() fails after a deletion
    return [(name_of[id(parent)], part._index) for part, parent in zip(parts, parents, strict=True)]


def _ordered_sets(model: pyo.ConcreteModel, columns: Columns) -> Iterator[OrderedSet]:
    """A fixed member keeps its place in the order, so here alone it gets a column."""
    for constraint in model.component_data_objects(pyo.SOSConstraint, active=True):
        members = [variable for variable, _ in sorted(constraint.get_items(), key=lambda member: member[1])]
        if len(members) > constraint.level:
            yield OrderedSet(columns.of(members), constraint.level, constraint.name)


def _semidefinite_blocks(model: pyo.ConcreteModel) -> list[dict[tuple[int, int], Any]]:
    """Each block's entries, under (column, row)."""
    blocks: dict[Any, dict[tuple[int, int], Any]] = {}
    for component in hinted(model.component_objects(pyo.Expression), "semidefinite"):
        for (block, row, column), entry in component.items():
            blocks.setdefault((component.name, block), {})[column, row] = entry
    return list(blocks.values())


def _refuse_what_no_solver_takes(model: pyo.ConcreteModel) -> None:
    if not isinstance(model, BlockData):
        kind = "pyomo.kernel model" if "kernel" in type(model).__module__ or hasattr(model, "child") else "model"
        raise CaseError(f"opflab solves a ConcreteModel from pyomo.environ, and this {kind} is not one.")
    if not model.parent_component().is_constructed():
        raise CaseError("This is an abstract model. Solve model.create_instance(data) instead.")
    for kind in model.collect_ctypes(active=True):
        if issubclass(kind, ActiveComponent) and kind not in UNDERSTOOD:
            for component in model.component_data_objects(kind, active=True):
                cause = f"{component.name} is a {kind.__name__}, which opflab's solvers do not take."
                raise CaseError(cause + _how_to_transform(TRANSFORMATIONS.get(kind.__name__, [])))


def _how_to_transform(names: list[str]) -> str:
    if not names:
        return ""
    calls = ", and then ".join(f'pyo.TransformationFactory("{name}").apply_to(model)' for name in names)
    bounds = " Each variable in it needs bounds, from which the big M is found." if "gdp.bigm" in names else ""
    return f" First call {calls}.{bounds}"
