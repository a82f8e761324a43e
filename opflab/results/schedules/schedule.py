"""`Schedule`: the checked answer for many periods."""

from collections.abc import Hashable, Iterator
from contextlib import suppress
from functools import cached_property
from math import isfinite
from typing import Any

import numpy as np
import pandas as pd

from opflab.errors import CaseError, amount, listing, per_mwh, without_warnings
from opflab.models.schedules.building import Task
from opflab.network.elements import ELEMENTS, OPTIONAL
from opflab.network.tables import Network
from opflab.network.timestamps import shown
from opflab.physics.check import TOLERANCE, Violation
from opflab.physics.schedule_check import costs_of_changes, emissions, violations_over_time
from opflab.results.check import PASSED, Check, rough_prices
from opflab.results.display import Paragraph, Table
from opflab.results.element_tables import ElementTables
from opflab.results.network_state import SPENT, WORTH
from opflab.results.result import Result, optimal_state
from opflab.results.schedules.arrays import ScheduleArrays
from opflab.results.schedules.periods import period_result, variables_of

LINKED = {"generators": ("is_on", "reserve_mw"), "storage": ("energy_mwh", "energy_value")}
ORDER = ("p_mw", "q_mvar", "is_on", "reserve_mw", "energy_mwh", "energy_value")


class Schedule(ElementTables):
    """A network solved over all its periods, from `opflab.schedule`. `plan[t]` is the `Result` of period t.

    Its tables have the columns of a result's, and are indexed by period and label. `.unstack()` makes a column wide.

    Attributes:
        cost: The total over all periods, with the starts, the stops and the reserves.
        objective: The value of whatever was optimised.
        bound: What the objective has been proved not to beat. It is infinite if nothing is proved.
        co2_t: What the generators emit in all.
        co2_price: What one more tonne under the cap would save. It is 0 without a cap.
        investment: The part of the cost that is for building.
        check: True if the answer passed the check, in each period and between them.
        formulation: Its name.
        solver: Its name.

    Example:
        >>> plan = opflab.schedule(opflab.load_case("microgrid_day"))
        >>> plan.check.passed, plan.storage["energy_mwh"].unstack().shape
        (True, (24, 1))
    """

    def __init__(self, task: Task, numbers: ScheduleArrays, formulation: Any = None) -> None:
        self._task, self._numbers, self._traits = task, numbers, (formulation or task.formulation).traits
        horizon, course = task.horizon, numbers.course()
        self._changes, self._emitted = costs_of_changes(horizon, course), emissions(horizon, course)
        holding = horizon.column("generators", "reserve_cost_per_mwh") * course.reserve_mw
        self._costs = horizon.lengths * (numbers.cost_per_h + holding.sum(axis=1)) + self._changes.sum(axis=1)
        total = float(self._costs.sum() + numbers.other_cost)
        as_written = total + float(np.nansum(horizon.lengths * (numbers.objective_per_h - numbers.cost_per_h)))
        self.objective: float = as_written if np.isnan(numbers.objective) and task.goal == "cost" else numbers.objective
        self.cost: float = self.objective if numbers.has_prices else total
        nearer = min if numbers.sense == 1 else max
        self.bound: float = -np.inf if np.isnan(numbers.bound) else float(nearer(numbers.bound, self.objective))
        self.co2_t: float = float(self._emitted.sum())
        self.co2_price: float = numbers.co2_price if numbers.has_prices else np.nan
        self.investment: float = float(horizon.lengths @ numbers.investment_per_h + numbers.other_cost)
        self.formulation: str = self._traits.name
        self.solver: str = listing(numbers.solvers)
        found = numbers.violations + violations_over_time(horizon, course, task.co2_cap_t, numbers.typical_mw.max())
        size = abs(self._costs).sum() + horizon.lengths @ numbers.typical_mw
        if numbers.has_prices and not (error := abs(self.cost - total)) <= TOLERANCE * size:
            found.append(Violation("differs from that of the offers and the starts", "the cost", None, error, "in all"))
        found += rough_prices(numbers.dual_error) if numbers.has_prices else []
        self.check: Check = Check(tuple(found), (PASSED[numbers.physics], *self._checked_over_time()))
        self.warnings: list[str] = list(self._task.horizon.network.warnings)

    @cached_property
    def network(self) -> Network:
        """The network as it was solved. Later edits to the original do not reach it."""
        return self._task.horizon.as_given.copy()

    @cached_property
    def periods(self) -> pd.DataFrame:
        """`hours`, `cost`, `load_mw` (what is served), `losses_mw`, `reserve_mw`, `reserve_price` and `co2_t`."""
        horizon, numbers = self._task.horizon, self._numbers
        served = numbers.column("loads", "p_mw").sum(axis=1)
        columns = {"hours": horizon.lengths, "cost": self._costs, "load_mw": served}
        columns |= {"losses_mw": numbers.losses_mw, "reserve_mw": horizon.reserves}
        columns["reserve_price"] = numbers.reserve_price * (1 if numbers.has_prices else np.nan)
        return pd.DataFrame(columns | {"co2_t": self._emitted.sum(axis=1)}, horizon.index)

    @cached_property
    def constraints(self) -> pd.DataFrame:
        """Your own constraints, as for a `Result`. A dual is that of the total cost. A rolling horizon lists none."""
        columns = ["constraint", "value", "lower", "upper", "slack", "dual"]
        return pd.DataFrame(self._numbers.constraints, columns=columns).set_index("constraint")

    def __len__(self) -> int:
        return len(self._task.horizon)

    def __iter__(self) -> Iterator[Any]:
        """The labels of the periods, as for a dictionary."""
        return iter(self._task.horizon.labels)

    def __getitem__(self, period: Any) -> Result:
        numbers, n = self._numbers, position_of(self, period)
        result, answer = numbers.answers[n]
        if result is None:  # its model was not kept, to save memory
            with without_warnings():
                block = self._task.period_model(self._task.horizon.labels[n])
            for variable, value in zip(variables_of(block), answer.values.tolist(), strict=True):
                variable.set_value(value if isfinite(value) else None, skip_validation=True)
            is_priced = not np.isnan(numbers.column("buses", "price")[n]).all()
            result = period_result(block, answer, self.solver, numbers.dual_error, is_priced=is_priced)
        state = optimal_state(result)
        result.formulation, state.name, state.title = self.formulation, self.formulation, self._traits.title
        for table, names in LINKED.items():
            rows = [numbers.places[table][label] for label in getattr(state.grid, table)]
            state.more_columns[table] |= {name: self._columns(table)[name][n, rows] for name in names}
        return result

    def paragraphs(self) -> Iterator[Paragraph]:
        yield from self.summary()
        yield from (f"Warning: {warning}" for warning in self.warnings)
        yield Table("Periods", self._overview(), whole_up_to=24)
        for table, title in (("generators", "Generators"), ("storage", "Storage")):
            yield Table(f"{title}, over all periods", self._totals(table))
        yield Table("Your constraints", self.constraints[["value", "slack", "dual"]])

    def summary(self) -> Iterator[Paragraph]:
        horizon, numbers, money = self._task.horizon, self._numbers, self._task.horizon.network.currency
        periods = f"{len(self):,} period{'s' * (len(self) > 1)} ({amount(horizon.lengths.sum(), 'h')})"
        yield f"{horizon.network.name}: {self._traits.title} over {periods}, solved by {self.solver}"
        figures = [] if numbers.has_prices else [f"Objective: {amount(self.objective)}."]
        figures += [f"Total cost: {amount(self.cost, money)}."] * isfinite(self.cost)
        figures += [f"Of that, building costs {amount(self.investment, money)}."] * bool(self.investment)
        figures += [f"Starts and stops cost {amount(self._changes.sum(), money)}."] * bool(self._changes.any())
        if isfinite(self.bound) and (gap := self._gap()):
            verb, side = "is" if numbers.has_prices else "has an objective", "below" if numbers.sense == 1 else "above"
            figures.append(f"No schedule {verb} {side} {amount(self.bound)}, so the gap is {amount(100 * gap)}%.")
        if self.co2_t or self._task.co2_cap_t is not None:
            price = f", at a CO2 price of {amount(self.co2_price, money)} per t" * (self.co2_price > 0)
            figures.append(f"CO2: {amount(self.co2_t, 't')}{price}.")
        yield " ".join(figures)
        yield from self.check.paragraphs()
        if horizon.committable and numbers.has_prices:
            yield "The prices are those with every start and stop fixed."
        if self._traits.is_relaxation:
            yield f"This is a relaxation, {self._what_it_bounds()}. Each period's result says whether it is exact."
        yield from numbers.remarks

    def _what_it_bounds(self) -> str:
        """Only what was minimised, and only as far as the solver has proved its optimum."""
        what = "cost" if self._numbers.has_prices else "objective"
        a_bound = "a lower bound" if self._numbers.sense == 1 else "an upper bound"
        if not isfinite(self.bound):
            return f"but it was not solved to a proved optimum, so its {what} is not {a_bound}"
        if self._gap():
            return f"so {amount(self.bound)} is {a_bound} on the {what} in AC"
        return f"so its {what} is {a_bound}"

    def _gap(self) -> float:
        """Between the objective and its bound, as a share of the objective. It is 0 if it is only rounding."""
        difference = abs(self.objective - self.bound)
        is_rounding = difference <= 1e-6 * abs(self.objective) + 1e-9
        return 0.0 if is_rounding else difference / max(abs(self.objective), 1e-9)

    def _checked_over_time(self) -> Iterator[str]:
        horizon = self._task.horizon
        ramps = [horizon.column("generators", f"ramp_{way}_mw_per_h") for way in ("up", "down")]
        tested = {
            "the stored energy": horizon.rows["storage"],
            "the ramps": np.isfinite(ramps).any(),
            "the starts and minimum times": horizon.committable,
            "the reserves": horizon.reserves.any(),
            "the CO2 cap": self._task.co2_cap_t is not None,
        }
        if found := [what for what, applies in tested.items() if applies]:
            yield f"It also passed for {listing(found)}."

    def _columns(self, table: str) -> dict[str, np.ndarray]:
        numbers = self._numbers
        for name in ("p_mw", *LINKED[table]) if table in LINKED else ("p_mw",) * (table == "injections"):
            numbers.column(table, name)
        found = {name: values for name, values in numbers.tables[table].items() if name not in (SPENT, WORTH)}
        if table == "storage" and not numbers.has_prices:
            found["energy_value"] = found["energy_value"] * np.nan
        return {name: found[name] for name in (*[name for name in ORDER if name in found], *found)}

    def _table(self, table: str) -> pd.DataFrame:
        levels = [self._task.horizon.index, pd.Index(list(self._numbers.places[table]), tupleize_cols=False)]
        codes = [codes.ravel() for codes in np.indices([len(level) for level in levels])]
        index = pd.MultiIndex(levels, codes, names=["period", ELEMENTS[table].noun])
        columns = {name: one if one.dtype == bool else one + 0.0 for name, one in self._columns(table).items()}
        return pd.DataFrame({name: one.ravel() for name, one in columns.items()}, index)

    def _overview(self) -> pd.DataFrame:
        periods, prices = self.periods, pd.DataFrame(self._columns("buses")["price"], self.periods.index)
        found, low, high = periods[["load_mw", "cost"]].copy(), prices.min(axis=1), prices.max(axis=1)
        unit = per_mwh(self._task.horizon.network.currency)
        if np.allclose(low, high, rtol=1e-6, atol=1e-6, equal_nan=True):
            found[f"price ({unit})"] = high
        else:
            found[f"lowest price ({unit})"], found["highest price"] = low, high
        if periods["reserve_mw"].any():
            found["reserve_price"] = periods["reserve_price"]
        return found.set_axis(pd.Index([shown(t) for t in self], name="period"))

    def _totals(self, table: str) -> pd.DataFrame:
        columns, hours = self._columns(table), self._task.horizon.lengths
        if table == "storage":
            charged, given = (hours @ np.maximum(sign * columns["p_mw"], 0) for sign in (-1, 1))
            found = {"charged_mwh": charged, "discharged_mwh": given}
        else:
            found = {"energy_mwh": hours @ columns["p_mw"]}
            found |= {"hours_on": hours @ columns["is_on"]} if self._task.horizon.committable else {}
        found |= {"built": np.fmax.reduce(columns["built"], axis=0)} if "built" in columns else {}
        return self._numbers.frame(table, found)


def position_of(plan: Schedule, period: Any) -> int:
    horizon = plan._task.horizon
    label = period
    if isinstance(period, str) and isinstance(first := horizon.labels[0], pd.Timestamp):
        with suppress(ValueError):
            label = pd.Timestamp(period)
            if label.tz is None and isinstance(horizon.index, pd.DatetimeIndex):
                label = label.tz_localize(first.tz)
    if not isinstance(label, Hashable) or label not in horizon.position:
        span = f"from {shown(horizon.labels[0])} to {shown(horizon.labels[-1])}"
        raise NoPeriodError(f"There is no period {period!r}. They run {span}.")
    return horizon.position[label]


class NoPeriodError(CaseError, KeyError):
    __str__ = CaseError.__str__  # a KeyError would put its message in quotation marks


def parts_of(plan: object) -> tuple[Task, ScheduleArrays]:
    if not isinstance(plan, Schedule):
        raise CaseError(f"Expected what opflab.schedule returns, and got a {type(plan).__name__}.")
    return plan._task, plan._numbers


def tables_of(plan: Schedule) -> list[str]:
    places = plan._numbers.places
    return ["periods", *(table for table in ELEMENTS if table not in (*OPTIONAL, "injections") or places[table])]
