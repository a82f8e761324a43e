"""`Solution`: the answer to a Pyomo model that the user wrote."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
import pyomo.environ as pyo

from opflab.errors import amount
from opflab.results.display import Paragraph, Readable, Table
from opflab.solvers import SolvedModel


class Solution(Readable):
    """The answer to your own Pyomo model, from `opflab.solve`.

    It has the `objective`, the `solver`, and the tables `variables` and `constraints`.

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
        compiled = solved.compiled
        problem = compiled.problem
        values = solved.answer.x + 0.0  # adding 0 turns -0.0 into 0.0
        self._solved: SolvedModel | None = solved
        self.objective: float = solved.objective
        self._cost = _cost_of(solved)
        self.solver: str = solved.answer.solver
        self.variables: pd.DataFrame = pd.DataFrame(
            {"value": values, "lower": problem.lower, "upper": problem.upper, "reduced_cost": solved.reduced_costs},
            index=pd.Index([variable.name for variable in compiled.variables], name="variable"),
        )
        columns = constraint_columns(solved, list(range(len(compiled.constraints))))
        self.constraints: pd.DataFrame = pd.DataFrame(columns).set_index("constraint").drop(columns="slack")

    @property
    def cost(self) -> float:
        """The value of the model's component called `cost`, or else of its objective if that is minimised."""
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
    """The value of `Solution.cost`, or None if the model has none."""
    objective = solved.compiled.objective
    if objective is None:
        return solved.objective
    cost = objective.parent_block().component("cost")
    is_expression = cost is not None and cost.ctype in (pyo.Objective, pyo.Expression)
    if is_expression and not cost.is_indexed():
        return solved.objective if cost is objective else pyo.value(cost, exception=False)
    return solved.objective if objective.is_minimizing() else None


def constraint_columns(solved: SolvedModel, rows: list[int]) -> dict[str, list[str] | np.ndarray]:
    """The columns of a table of these constraints.

    `slack` is the distance to the nearer limit, and is 0 where the constraint binds.
    """
    compiled = solved.compiled
    problem = compiled.problem
    constants = compiled.row_constants[rows]
    # Most results have no constraint of the user's, and need not pay for evaluating every row.
    value = problem.rows(solved.answer.x)[rows] + constants if rows else np.zeros(0)
    lower = problem.row_lower[rows] + constants
    upper = problem.row_upper[rows] + constants
    return {
        "constraint": [compiled.constraints[n].name for n in rows],
        "value": value,
        "lower": lower,
        "upper": upper,
        "slack": np.minimum(value - lower, upper - value) + 0.0,
        "dual": solved.duals[rows],
    }


def solved_model_of(solution: Solution) -> SolvedModel | None:
    """The solved model behind a solution. A copy or a pickle has lost it."""
    return solution._solved
