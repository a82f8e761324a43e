"""`CompiledModel`, a Pyomo model in matrix form, and `SolvedModel`, which adds its answer."""

from collections.abc import Sequence
from copy import copy
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import chain, groupby
from operator import itemgetter
from typing import Any, TypeAlias

import numpy as np
import pyomo.environ as pyo
from pyomo.core.base.block import BlockData
from pyomo.core.base.component import Component, ComponentData
from pyomo.core.base.constraint import ConstraintData
from pyomo.core.base.objective import ObjectiveData
from pyomo.core.base.var import VarData

from opflab.solvers.convexity import is_conic
from opflab.solvers.problem import Answer, Problem, Scaling
from opflab.solvers.pyomo_interface.compat import indices_of
from opflab.solvers.steps.abs_to_linear import without_absolute_values

Index: TypeAlias = Any  # into a component: a label, a tuple of labels, or None. Only the component knows which
Key: TypeAlias = tuple[str, Index]  # with the component's name


@dataclass(frozen=True, eq=False)
class CompiledModel:
    """A model's `problem`, in the model's own units, and the Pyomo component behind each row and column."""

    problem: Problem
    variables: list[VarData]
    constraints: list[ConstraintData]
    objective: ObjectiveData | None  # None when any feasible point will do
    sense: int  # 1 to minimise, -1 to maximise
    row_constants: np.ndarray  # moved from each row's body into its bounds
    model: BlockData  # or the block from which it is seen. A row or variable only has a name while its model is alive
    # The component of each row and each variable, which forget theirs when they are deleted.
    row_parents: list[pyo.Constraint]
    column_parents: list[pyo.Var]
    fixed: list[VarData]  # the variables that were fixed, and so are not columns
    aliases: dict[int, Key] = field(default_factory=dict)  # for rows that are to be read under another name

    @cached_property
    def row_keys(self) -> list[Key]:
        keys = _keys(self.constraints, self.row_parents, self.model)
        return [self.aliases.get(n, key) for n, key in enumerate(keys)] if self.aliases else keys

    @cached_property
    def column_keys(self) -> list[Key]:
        return _keys(self.variables, self.column_parents, self.model)

    @cached_property
    def places(self) -> dict[int, int]:
        """The position of each row among the rows, and of each variable among the variables, under its id."""
        return {id(part): n for parts in (self.constraints, self.variables) for n, part in enumerate(parts)}

    def rows_named(self, *names: str) -> np.ndarray:
        """For each row: whether it belongs to a constraint with one of these names."""
        is_named = np.array([name in names for name, _ in self._row_runs], dtype=bool)
        return is_named.repeat([len(indices) for _, indices in self._row_runs])

    def rows_with_keys(self, *names: str) -> tuple[np.ndarray, list[Index]]:
        """The positions of the rows that have one of these names, and the index of each."""
        indices = chain.from_iterable(indices for name, indices in self._row_runs if name in names)
        return np.flatnonzero(self.rows_named(*names)), list(indices)

    def columns_named(self, *names: str) -> np.ndarray:
        """For each column: whether it belongs to a variable with one of these names."""
        return np.array([name in names for name, _ in self.column_keys], dtype=bool)

    def with_problem(self, problem: Problem) -> "CompiledModel":
        """The same rows and columns with other numbers. Unlike `replace`, it keeps the keys that were found."""
        other = copy(self)
        vars(other)["problem"] = problem
        return other

    def is_same_model(self, other: "CompiledModel") -> bool:
        """Whether the two ask the same question. Starting values do not count."""
        return self.problem.is_same_as(other.problem)

    @cached_property
    def _row_runs(self) -> list[tuple[str, list[Index]]]:
        """The rows' keys, with each name once for all the neighbours that have it."""
        return [(name, [index for _, index in run]) for name, run in groupby(self.row_keys, itemgetter(0))]


def _keys(entries: Sequence[ComponentData], parents: list[Component], block: BlockData) -> list[Key]:
    """The name and index of each entry. One from outside the block has a / and its full name, to tell it apart."""
    name_of = {
        key: parent.local_name if parent.parent_block() in (block, None) else f"/{parent.name}"
        for key, parent in dict(zip(map(id, parents), parents, strict=True)).items()
    }
    return list(zip(map(name_of.__getitem__, map(id, parents)), indices_of(entries), strict=True))


@dataclass(frozen=True, eq=False)
class SolvedModel:
    """A model as it was solved, and its answer in the model's own units."""

    compiled: CompiledModel
    scaling: Scaling
    answer: Answer  # of the minimisation in `compiled.problem`

    @property
    def objective(self) -> float:
        return self.compiled.sense * self.compiled.problem.value(self.answer.x) + 0.0

    @property
    def duals(self) -> np.ndarray:
        return self.compiled.sense * self.answer.duals + 0.0  # adding 0 turns -0.0 into 0.0

    @cached_property
    def reduced_costs(self) -> np.ndarray:
        """The duals of the variables' bounds."""
        return self.compiled.sense * self.compiled.problem.reduced_costs(self.answer.x, self.answer.duals) + 0.0

    @property
    def bound(self) -> float:
        """What the objective has been shown not to beat. A local optimum of a nonconvex model shows nothing."""
        if not np.isnan(self.answer.bound):
            return self.compiled.sense * float(self.answer.bound)
        problem = self.compiled.problem
        is_convex = is_conic(without_absolute_values(problem) or problem)
        return self.objective if is_convex else -self.compiled.sense * np.inf

    def with_objective_over(self, factor: float) -> "SolvedModel":
        """The same answer, as that of minimising the objective divided by this factor."""
        compiled = replace(self.compiled, problem=self.compiled.problem.with_objective_times(1 / factor), sense=1)
        scaling = replace(self.scaling, objective=self.scaling.objective * factor)
        return SolvedModel(compiled, scaling, self.answer._replace(duals=self.answer.duals / factor))
