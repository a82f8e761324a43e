"""`OptimalState`: an operating point that a model chose, with its duals."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TypeAlias

import numpy as np

from opflab.errors import CaseError, SolveError, listing, warn
from opflab.models.devices import injections
from opflab.models.machinery.base import Model
from opflab.models.machinery.declaring import left_out_of_one_period
from opflab.models.machinery.operating_point import read_point
from opflab.models.machinery.origin import Origin, Record, record_of
from opflab.network.elements import Label
from opflab.physics.arrays import arrays_of
from opflab.physics.check import costs
from opflab.physics.investment_check import investment_violations
from opflab.physics.levels import Physics
from opflab.results.check import Check, check
from opflab.results.decisions import Decisions, binding_big_ms, read_decisions
from opflab.results.duals import Duals, rating_slopes, read_duals
from opflab.results.network_state import NetworkState
from opflab.results.optimality import price_bounds, shadow_price_bounds, wide_ranges_in_words
from opflab.results.rewritten import in_standard_form
from opflab.results.solution import constraint_columns
from opflab.solvers import Sensitivity, SolvedModel, is_conic

CLASSROOM_BUSES = 120  # up to here, printing a result looks for prices that are not unique

ConstraintColumns: TypeAlias = dict[str, np.ndarray | list[str]]  # those of the table `constraints` of a result


@dataclass(eq=False, kw_only=True)
class OptimalState(NetworkState):
    """A `NetworkState` that was optimised, with its duals, its check, and the model that it came from."""

    origin: Origin
    built_in: frozenset[str]  # the names of opflab's components in the model
    name: str
    title: str
    remarks: list[str]
    solver: str
    goal: str  # the objective's name
    objective: float
    investment: float
    has_prices: bool
    duals: Duals
    dual_error: float
    check: Check  # of the physics
    constraints: ConstraintColumns
    injection_slopes: dict[Label, dict[int, float]]  # of each injection's MW, by the id of each variable in it
    bound: float  # on the objective, where a search for integers has proved one
    is_small: bool
    solved: Callable[[], SolvedModel] | None  # the whole model, with the user's own rows as the user wrote them
    standard: Callable[[], SolvedModel] | None  # the same, with opflab's rows and cost as opflab writes them
    # In a period of a schedule: by cause, what the other periods add to the cost of one more MW from each device.
    link_costs: dict[tuple[str, Label], dict[str, float]] = field(default_factory=dict)

    @cached_property
    def sensitivity(self) -> Sensitivity:
        if self.standard is None:
            raise CaseError("A result that was pickled or copied has lost its model, which this needs. Solve again.")
        return Sensitivity(self.standard())

    @cached_property
    def price_bounds(self) -> tuple[np.ndarray, np.ndarray]:
        return price_bounds(self.sensitivity, list(self.grid.buses))

    def __getstate__(self) -> dict[str, object]:
        kept = {name: value for name, value in self.__dict__.items() if name != "sensitivity"}
        return kept | {"solved": None, "standard": None}  # a user's rules cannot be pickled

    def not_unique(self) -> Iterator[str]:
        """Sentences on the prices that are only one of a range."""
        if not (self.is_small and self.standard) or self.sensitivity.problem.semidefinite:
            return
        with suppress(SolveError):
            if places := wide_ranges_in_words("at bus", self.grid.buses, *self.price_bounds):
                yield f"The price (LMP) is not unique {places}. Another solver may give another price in that range."
            if np.nansum(self.duals.rating) > 0 and not self.origin.traits.is_relaxation:
                slopes = rating_slopes(self.origin, self.sensitivity.compiled, self.arrays, self.point)
                lows, highs = shadow_price_bounds(self.sensitivity, slopes)
                if places := wide_ranges_in_words("on branch", self.grid.branches, lows, highs):
                    yield f"The shadow price is not unique {places}. More rating there alone saves the lower figure."


def read_state(model: Model, as_solved: SolvedModel, *, is_priced: bool = True) -> OptimalState:
    """Read and check the answer that a solved model holds.

    It is not `is_priced` if the model's cost is no part of what was optimised.
    """
    record = record_of(model)
    origin = record.origin
    objective = as_solved.compiled.objective
    solved, minimised_cost = in_standard_form(model, as_solved)
    has_prices = minimised_cost and is_priced
    grid = replace(origin.grid, injections=injections.read(model)) if record.injections else origin.grid
    as_given = arrays_of(grid)
    decisions = read_decisions(model, as_given)
    arrays = decisions.applied_to(as_given)
    point = read_point(model, arrays)
    if has_prices:
        cost = solved.objective
        claimed_cost = cost - decisions.investment  # of running the network, which the check works out again
    else:
        cost = costs(arrays, point, origin.physics).total + decisions.investment
        claimed_cost = None
    state = OptimalState(
        grid=grid,
        arrays=arrays,
        point=point,
        physics=origin.physics,
        line_limit=origin.line_limit,
        cost=cost,
        decided=tuple(decisions.data),
        origin=origin,
        built_in=frozenset(record.components),
        name=origin.declared.name,
        title=origin.declared.title,
        remarks=list(filter(None, [origin.traits.remark, left_out_of_one_period(grid)])),
        solver=solved.answer.solver,
        goal="nothing" if objective is None else objective.local_name,
        objective=as_solved.objective,
        investment=decisions.investment,
        has_prices=has_prices,
        duals=read_duals(origin, solved, arrays, point),
        dual_error=solved.answer.dual_error,
        check=check(arrays, point, origin.physics, origin.line_limit, claimed_cost),
        constraints=_own_constraints(record, as_solved),
        injection_slopes=injections.slopes(model),
        bound=as_solved.answer.bound * as_solved.compiled.sense,
        is_small=len(grid.buses) <= CLASSROOM_BUSES,
        solved=lambda: as_solved,
        standard=lambda: solved,
    )
    if out_of_range := list(investment_violations(as_given, decisions.shown)):
        state.check = state.check.extended(out_of_range, "")
    is_linear = origin.physics <= Physics.DC and not origin.traits.has_losses
    if is_linear and solved.answer.is_local and not is_conic(solved.compiled.problem):
        state.remarks.append("Your changes make the model nonlinear. Unless it is convex, this optimum may be local.")
    if limiting := binding_big_ms(solved, arrays):
        warn(
            f"The big M of branch {listing(limiting)} binds, so a better answer may be cut off. It comes from the "
            "network's tables: make the change there, and build the model again."
        )
    _add_columns(state, decisions)
    return state


def _add_columns(state: OptimalState, decisions: Decisions) -> None:
    """Add the prices and the decisions to the tables. Duals that are not in money are shown as `dual`."""
    state.more_columns |= state.duals.as_prices(1 if state.has_prices else np.nan)
    if not state.has_prices:
        state.more_columns["buses"]["dual"] = state.duals.balance
        state.more_columns["branches"]["dual"] = state.duals.rating
    for (table, column), values in decisions.shown.items():
        state.more_columns[table][column] = values


def _own_constraints(record: Record, solved: SolvedModel) -> ConstraintColumns:
    """The constraints that the user added, and the built-in ones with a price that the user wrote again."""
    compiled = solved.compiled
    built = set(map(id, record.components.values()))
    rows = [n for n, parent in enumerate(compiled.row_parents) if id(parent) not in built]
    if not record.has_its_priced_rows(compiled.model):
        as_built = {id(expression) for expressions in record.priced_rows.values() for expression in expressions}
        priced = np.flatnonzero(compiled.rows_named(*record.priced_rows)).tolist()
        rows = sorted({*rows, *(n for n in priced if id(compiled.constraints[n].expr) not in as_built)})
    return constraint_columns(solved, rows)
