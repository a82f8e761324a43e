"""`Solution`: the answer to a Pyomo model that the user wrote."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
import pyomo.environ as pyo

from opflab.errors import amount
from opflab.results.display import Paragraph, Readable, Table
from opflab.solvers import SolvedModel


class Solution(Readable):
    """The `objective`, the `solver`, and the tables `variables` and `constraints`. It comes from `opflab.solve`.

    A dual is the rise in the objective when the constraint's right-hand side rises by one, and a reduced cost is the
    same for a variable's bound. The model itself holds the same numbers, in its variables and in `model.dual`.

    Example:
        >>> model = pyo.ConcreteModel()
        >>> model.x = pyo.Var()
        >>> model.floor = pyo.Constraint(expr=model.x >= 2)
        >>> model.cost = pyo.Objective(expr=3 * model.x)
        >>> solution = opflab.solve(model)
        >>> solution.objective, solution.constraints["dual"].to_dict()
        (6.0, {'floor': 3.0})
    """

    def __init__(self, solved: SolvedModel) -> None:
        compiled, problem, x = solved.compiled, solved.compiled.problem, solved.answer.x
        self._solved: SolvedModel | None = solved
        self.objective: float = solved.objective
        self._cost = _cost_of(solved)
        self.solver: str = solved.answer.solver
        self.variables: pd.DataFrame = pd.DataFrame(
            {"value": x + 0.0, "lower": problem.lower, "upper": problem.upper, "reduced_cost": solved.reduced_costs},
            index=pd.Index([variable.name for variable in compiled.variables], name="variable"),
        )
        columns = constraint_columns(solved, list(range(len(compiled.constraints))))
        self.constraints: pd.DataFrame = pd.DataFrame(columns).set_index("constraint").drop(columns="slack")

    @property
    def cost(self) -> float:
        """As for a `Result`: the model's component called `cost`, or else its objective if that is minimised."""
        if self._cost is None:
            raise AttributeError("This model maximises, and has nothing called cost. Use `.objective`.")
        return self._cost

    def __getstate__(self) -> dict[str, object]:
        return self.__dict__ | {"_solved": None}  # a Pyomo model's rules cannot be pickled

    def paragraphs(self) -> Iterator[Paragraph]:
        yield f"Solved by {self.solver}"
        yield f"Objective: {amount(self.objective)}"
        yield Table("Variables", self.variables)
        yield Table("Constraints", self.constraints)


def _cost_of(solved: SolvedModel) -> float | None:
    goal = solved.compiled.objective
    named = None if goal is None else goal.parent_block().component("cost")
    if named is not None and named.ctype in (pyo.Objective, pyo.Expression) and not named.is_indexed():
        return solved.objective if named is goal else pyo.value(named, exception=False)
    return solved.objective if goal is None or goal.is_minimizing() else None


def constraint_columns(solved: SolvedModel, rows: list[int]) -> dict[str, Any]:
    """`slack` is the distance to the nearer limit, and is 0 where the constraint binds."""
    compiled, problem = solved.compiled, solved.compiled.problem
    sides = problem.rows(solved.answer.x) if rows else problem.row_lower, problem.row_lower, problem.row_upper
    value, lower, upper = (side[rows] + compiled.row_constants[rows] for side in sides)
    names, slack = [compiled.constraints[n].name for n in rows], np.minimum(value - lower, upper - value) + 0.0
    numbers = {"value": value, "lower": lower, "upper": upper, "slack": slack, "dual": solved.duals[rows]}
    return {"constraint": names} | numbers


def solved_behind(solution: Solution) -> SolvedModel | None:
    return solution._solved
