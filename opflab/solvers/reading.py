"""Reads the coefficients of a Pyomo model, once, into a `Problem`."""

from collections.abc import Iterable, Iterator
from copy import copy
from dataclasses import dataclass, field
from functools import cached_property
from itertools import groupby
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.core.base.block import BlockData
from pyomo.core.base.component import ActiveComponent
from pyomo.core.expr.visitor import IdentifyVariableVisitor, identify_variables
from pyomo.repn import generate_standard_repn
from scipy import sparse

from opflab.errors import CaseError, listing
from opflab.numerics import diagonal
from opflab.solvers.bulk import Bulk, BulkModel
from opflab.solvers.hints import hinted, hinted_entries, is_outdated
from opflab.solvers.polynomials import Terms
from opflab.solvers.problem import Functions, OrderedSet, Problem
from opflab.solvers.translation import Translation

UNDERSTOOD = (pyo.Block, pyo.Constraint, pyo.Objective, pyo.SOSConstraint, pyo.Suffix)
TRANSFORMATIONS = {  # that turn other components into constraints
    "Disjunct": "gdp.bigm",
    "Disjunction": "gdp.bigm",
    "LogicalConstraint": "core.logical_to_linear",
    "Complementarity": "mpec.simple_nonlinear",
    "Arc": "network.expand_arcs",
}
Key = tuple[str, Any]  # a component's name, and an index into it


@dataclass(frozen=True, eq=False)
class Reading:
    """A model as numbers, in the model's own units, and the Pyomo component behind each row and column."""

    problem: Problem
    variables: list[Any]
    constraints: list[Any]
    objective: Any  # None when any feasible point will do
    sense: int  # 1 to minimise, -1 to maximise
    row_constants: np.ndarray  # moved from each row's body into its bounds
    model: Any  # or the block from which it is seen. A row or variable only has a name while its model is alive
    parents: tuple[list[Any], list[Any]]  # of each row and each variable, which forget theirs when they are deleted
    fixed: list[Any]  # the variables that were fixed, and so are not columns
    aliases: dict[int, Key] = field(default_factory=dict)  # for rows that are to be read under another name

    @cached_property
    def row_keys(self) -> list[Key]:
        keys = _keys(self.constraints, self.parents[0], self.model)
        return [self.aliases.get(n, key) for n, key in enumerate(keys)] if self.aliases else keys

    @cached_property
    def column_keys(self) -> list[Key]:
        return _keys(self.variables, self.parents[1], self.model)

    @cached_property
    def places(self) -> dict[int, int]:
        """Of each row among the rows, and each variable among the variables, under its id."""
        return {id(part): n for parts in (self.constraints, self.variables) for n, part in enumerate(parts)}

    def with_problem(self, problem: Problem) -> "Reading":
        """Other numbers in the same rows and columns. Their keys need not be found again."""
        other = copy(self)
        vars(other)["problem"] = problem
        return other

    def rows_named(self, *names: str) -> np.ndarray:
        return np.array([name in names for name, _ in self.row_keys], dtype=bool)

    def columns_named(self, *names: str) -> np.ndarray:
        return np.array([name in names for name, _ in self.column_keys], dtype=bool)

    def columns_hinted(self, hint: str) -> np.ndarray:
        wanted = set(map(id, hinted_entries(self.model.component_objects(pyo.Var), hint)))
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

    def is_same_model(self, other: "Reading") -> bool:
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


def read_model(model: pyo.ConcreteModel, objective: Any = None) -> Reading:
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
    fixed = [variable for part in model.component_objects(pyo.Var) for variable in _entries(part) if variable.fixed]
    bulks = {id(bulk.rows[0]): bulk for bulk in vars(model).pop("bulks", ()) if not fixed}  # good for one reading
    by_parent = _active_rows(model)
    outdated = set(map(id, filter(is_outdated, hinted((part for part, _ in by_parent), "implied"))))
    by_parent = [(part, some) for part, some in by_parent if some and id(part) not in outdated]
    constraints = [row for _, some in by_parent for row in some]

    columns = _Columns()
    goal, rows = _Collector(columns), _Collector(columns)
    goal.add(objective, 0.0 if objective is None else objective.expr)
    bounds: list[Any] = []
    for _, some in by_parent:
        bulk = bulks.get(id(some[0]))
        bounds += rows.add_bulk(bulk) if bulk and bulk.rows == some else map(rows.add_constraint, some)
    row_lower, row_upper = _bounds(bounds)
    blocks = [_Block(entries, columns) for entries in _semidefinite_blocks(model)]
    for collector in (goal, rows, *blocks):
        collector.number_variables()
    ordered_sets = tuple(_ordered_sets(model, columns))
    variables = columns.variables
    lower, upper = _bounds([(v.value, v.value) if v.fixed else v.bounds for v in variables])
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
    parents = [part for part, some in by_parent for _ in some], [variable.parent_component() for variable in variables]
    return Reading(problem, variables, constraints, objective, sense, constants, model, parents, fixed)


def _entries(part: Any) -> Iterable[Any]:
    """In the order in which they were made, which is quicker than that of their index."""
    return part._data.values()


def _active_rows(model: Any) -> list[tuple[Any, list[Any]]]:
    """Each constraint, with its rows."""
    if isinstance(model, BulkModel):  # it has no references, and its rows were made in order
        parts = model.component_objects(pyo.Constraint, active=True)
        return [(part, [row for row in _entries(part) if row.active]) for part in parts]
    runs = groupby(model.component_data_objects(pyo.Constraint, active=True), lambda row: id(row.parent_component()))
    return [(rows[0].parent_component(), rows) for rows in (list(run) for _, run in runs)]


def _keys(parts: list[Any], parents: list[Any], block: Any) -> list[Key]:
    """What is not the block's own has a / before its full name, so that it cannot be taken for what is."""
    name_of = {
        key: parent.local_name if parent.parent_block() in (block, None) else f"/{parent.name}"
        for key, parent in dict(zip(map(id, parents), parents, strict=True)).items()
    }
    # .index() fails after a deletion
    return [(name_of[id(parent)], part._index) for part, parent in zip(parts, parents, strict=True)]


def _ordered_sets(model: pyo.ConcreteModel, columns: "_Columns") -> Iterator[OrderedSet]:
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
                hint = TRANSFORMATIONS.get(kind.__name__)
                hint = f' First call pyo.TransformationFactory("{hint}").apply_to(model).' if hint else ""
                raise CaseError(f"{component.name} is a {kind.__name__}, which opflab's solvers do not take.{hint}")


def _bounds(pairs: list[tuple[Any, Any]]) -> tuple[np.ndarray, np.ndarray]:
    lower = np.array([-np.inf if low is None else low for low, _ in pairs], dtype=float)
    upper = np.array([np.inf if high is None else high for _, high in pairs], dtype=float)
    return lower, upper


class _Columns:
    """Numbers the variables in the order in which they are met."""

    def __init__(self) -> None:
        self.variables: list[Any] = []
        self.positions: dict[int, int] = {}

    def of(self, variables: list[Any]) -> np.ndarray:
        keys = list(map(id, variables))
        for key, variable in dict(zip(keys, variables, strict=True)).items():
            if key not in self.positions:
                self.positions[key] = len(self.variables)
                self.variables.append(variable)
        return np.fromiter(map(self.positions.__getitem__, keys), dtype=int, count=len(keys))


class _Collector:
    """Gathers expressions, row by row, as the three parts of `Functions`."""

    def __init__(self, columns: _Columns) -> None:
        self.columns, self.terms = columns, Terms()
        self.components: list[Any] = []
        self.constants: list[float] = []
        self.linear_ends, self.quadratic_ends = [0], [0]  # as in a CSR matrix
        self.general: dict[int, tuple[Any, Any]] = {}  # by row

    def add_constraint(self, constraint: Any) -> tuple[Any, Any]:
        try:
            lower, body, upper = constraint.to_bounded_expression(evaluate_bounds=True)
        except ValueError as error:
            raise CaseError(f"{constraint.name} cannot be read: {error}") from None
        self.add(constraint, 0.0 if body is None else body)
        return lower, upper

    def add_bulk(self, bulk: Bulk) -> Iterator[tuple[float, float]]:
        for name in Terms.__slots__:
            getattr(self.terms, name).extend(getattr(bulk.terms, name))
        for ends, counts in zip((self.linear_ends, self.quadratic_ends), bulk.counts.T, strict=True):
            ends += (ends[-1] + np.cumsum(counts)).tolist()
        lower, upper, constants = bulk.numbers.T.tolist()
        self.components += bulk.rows
        self.constants += constants
        return zip(lower, upper, strict=True)

    def add(self, component: Any, expression: Any) -> None:
        terms = self.terms
        try:
            constant = float(terms.add(expression, 1.0))
        except (ValueError, TypeError, ArithmeticError, RecursionError, AttributeError):
            terms.cut_back(self.linear_ends[-1], self.quadratic_ends[-1])
            constant = self._add_anything(component, expression)
        self.components.append(component)
        self.constants.append(constant)
        self.linear_ends.append(len(terms.linear))
        self.quadratic_ends.append(len(terms.quadratic))

    def _add_anything(self, component: Any, expression: Any) -> float:
        try:
            parts = generate_standard_repn(expression, quadratic=True)
            constant = float(parts.constant)
        except (ValueError, TypeError, ArithmeticError) as error:
            raise CaseError(f"{component.name} cannot be read: {error}") from None
        self.terms.linear += parts.linear_coefs
        self.terms.variables += parts.linear_vars
        self.terms.quadratic += parts.quadratic_coefs
        self.terms.first += [first for first, _ in parts.quadratic_vars]
        self.terms.second += [second for _, second in parts.quadratic_vars]
        if parts.nonlinear_expr is not None:
            self.general[len(self.components)] = component, parts.nonlinear_expr
        return constant

    def number_variables(self) -> None:
        self.places = [self.columns.of(part) for part in (self.terms.variables, self.terms.first, self.terms.second)]
        self.columns.of([v for _, rest in self.general.values() for v in identify_variables(rest, include_fixed=False)])

    def functions(self) -> Functions:
        """Once every collector has numbered its variables."""
        for row in np.flatnonzero(~np.isfinite(self.constants)):
            raise CaseError(f"{self.components[row].name} has a constant that is {self.constants[row]}")
        (columns, first, second), size = self.places, len(self.columns.variables)
        pairs, pair_of = np.unique(np.minimum(first, second) * size + np.maximum(first, second), return_inverse=True)
        general_ends = np.searchsorted(list(self.general), np.arange(len(self.components) + 1))
        count = len(self.general)
        return Functions(
            linear=self._matrix(self.terms.linear, columns, self.linear_ends, size),
            quadratic=self._matrix(self.terms.quadratic, pair_of, self.quadratic_ends, len(pairs)),
            left=pairs // max(size, 1),
            right=pairs % max(size, 1),
            general=self._matrix([1.0] * count, np.arange(count), general_ends, count),
            terms=Translation.of(list(self.general.values()), self.columns.positions),
        )

    def _matrix(self, entries: list[float], columns: np.ndarray, row_ends: Any, width: int) -> sparse.csr_array:
        coefficients = np.array(entries, dtype=float)
        for entry in np.flatnonzero(~np.isfinite(coefficients)):
            component = self.components[np.searchsorted(row_ends, entry, side="right") - 1]
            raise CaseError(f"{component.name} has a coefficient that is {coefficients[entry]}")
        matrix = sparse.csr_array((coefficients, columns, row_ends), shape=(len(self.components), width))
        matrix.sum_duplicates()
        matrix.eliminate_zeros()
        return matrix


class _Block(_Collector):
    def __init__(self, entries: dict[tuple[int, int], Any], columns: _Columns) -> None:
        super().__init__(columns)
        self.cells = sorted(entries)
        for place in self.cells:
            self.add(entries[place], entries[place].expr)

    def matrix(self) -> sparse.csr_array:
        functions = self.functions()
        if functions.degree > 1 or any(self.constants):
            raise CaseError("A semidefinite block holds a fixed variable. Hold it with a constraint instead.")
        return diagonal(np.array([1 if row == column else np.sqrt(2) for column, row in self.cells])) @ functions.linear
