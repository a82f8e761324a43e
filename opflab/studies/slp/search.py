"""Sequential linear programming: linearise, solve, run the power flow, and repeat."""

import inspect
from contextlib import suppress
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from opflab.errors import CaseError, InfeasibleError, SolveError, amount, without_warnings
from opflab.explaining.failures.proof import counted_reasons, is_countable
from opflab.models import linearized
from opflab.models.machinery.base import Model
from opflab.models.machinery.declaring import named_options, rebuild, standard
from opflab.models.machinery.operating_point import read_point
from opflab.models.machinery.origin import Origin
from opflab.network.grid import energised, in_service
from opflab.network.tables import Network
from opflab.physics.admittances import admittances
from opflab.physics.arrays import OperatingPoint, arrays_of, net_injections, voltage_table
from opflab.physics.check import costs, total_excess
from opflab.physics.levels import Physics
from opflab.physics.newton import with_flows
from opflab.physics.power_flow import corrected
from opflab.results.check import Check, check
from opflab.results.optimal_state import OptimalState, read_state
from opflab.results.result import Result
from opflab.solvers import Settings, SolvedModel, load_solution, report_stage, solve_model
from opflab.studies.model_solving import solve_unloaded
from opflab.studies.slp.starts import first_point
from opflab.studies.slp.steps import TrustRegionStep, coordinates

NAME = "slp"
FIRST_RADIUS, WIDEST = 0.04, 0.2  # in per unit and radians
SETTLED = 2e-6  # a step that promises less than this share of the objective ends the search
OVERSHOT, TURNED, PRESSED_ON = 0.5, 0.7, 1.5  # what a radius is multiplied by
ROUGH_PRICES = "The prices are those of the last linear program, so they are only near the AC-OPF's."
COLUMNS = ["objective", "violation", "step", "radius", "accepted"]


class SlpResult(Result):
    """An AC solution, with the prices of the last linear program. `history` has a row for each iteration."""

    def __init__(self, state: OptimalState, point: OperatingPoint, history: pd.DataFrame) -> None:
        self.history, state.point, state.physics = history, point, Physics.AC
        state.name, state.title = NAME, f"SLP in {len(history) - 1} iterations"
        state.objective = float(history.loc[history["accepted"], "objective"].iloc[-1])
        state.cost = costs(state.arrays, point, Physics.AC).total
        state.check = check(state.arrays, point, Physics.AC, state.line_limit)
        state.remarks, state.dual_error, state.is_small = [ROUGH_PRICES] * state.has_prices, np.nan, False
        state.constraints = {name: cells[:0] for name, cells in state.constraints.items()}
        state.standard = partial(_as_ac, state.origin, point)
        state.built_in |= {"ohms_law", "q_ohms_law"}
        super().__init__(state)


def _as_ac(origin: Origin, point: OperatingPoint) -> SolvedModel:
    """Explanations come from the AC model at this point. The last linear program would blame its trust region."""
    model = rebuild(origin, standard(Physics.AC))
    for i, voltage in zip(origin.grid.buses, point.voltages.tolist(), strict=True):
        model.v[i], model.w[i] = voltage.real, voltage.imag
    return solve_model(model, Settings())


class Merit(NamedTuple):
    objective: float
    violation: float  # the sum of what is broken: powers in typical loads, voltages in per unit


def _went_as_promised(solved: SolvedModel, left: float, before: Merit, now: Merit) -> bool:
    """Whether the tangents held so well that longer steps can be trusted. A violation counts at the highest dual."""
    is_priced = solved.compiled.rows_named("balance", "q_balance", "line_limit")
    price = abs(solved.duals / solved.scaling.rows)[is_priced].max()
    promised = before.objective - solved.objective + price * (before.violation - left)
    return now.objective - solved.objective + price * (now.violation - left) < 0.25 * promised


def slp_options(options: dict[str, Any]) -> dict[str, Any]:
    taken = list(inspect.signature(Search).parameters)[2:]
    return named_options(NAME, options, taken, [("most_iterations", "max_iterations")])


def solve_slp(network: Network, settings: Settings, options: dict[str, Any]) -> SlpResult:
    search = Search(network, settings, **slp_options(options))
    try:
        with without_warnings():  # the first model has given them
            return search.with_trust_region() if search.trust_region else search.plainly()
    except SolveError as error:
        error.history = search.history()  # type: ignore[attr-defined]
        raise


class Search:
    def __init__(
        self,
        network: Network,
        settings: Settings,
        *,
        objective: str = "cost",
        line_limit: str | None = None,
        form: str = "jacobian",
        around: Any = None,
        trust_region: bool = True,
        max_iterations: int = 200,
    ) -> None:
        if not (isinstance(max_iterations, int) and max_iterations > 0):
            raise CaseError(f"max_iterations is {max_iterations!r}, and must be a whole number above 0")
        self.settings, self.trust_region, self.max_iterations = settings, trust_region, max_iterations
        self.form, line_limit = form, line_limit or ("current" if form == "sensitivity" else "apparent")
        self.options = {"objective": objective, "line_limit": line_limit}
        self.grid = energised(in_service(network))
        self.arrays = arrays_of(self.grid)
        exact = Origin(self.grid, standard(Physics.AC), self.options, standard(Physics.AC).traits)
        if is_countable(exact) and counted_reasons(exact):
            solve_unloaded(rebuild(exact), settings)  # raises, with the reasons and the relaxation
        self.point, self.is_balanced = first_point(self.grid, self.arrays, around, settings)
        self.model = self._linearise()  # refuses bad options, and gives the warnings once
        self.rows: list[tuple[Any, ...]] = [(*self._standing(self.point), np.nan, np.nan, True)]

    def history(self) -> pd.DataFrame:
        return pd.DataFrame(self.rows, columns=COLUMNS).rename_axis("iteration")

    def plainly(self) -> SlpResult:
        """The lecture's iteration. A linear program ends on a corner, so it may jump between corners for ever."""
        for _ in range(self.max_iterations):
            model = self._linearise()
            try:
                load_solution(model, solved := solve_model(model, self.settings))
            except InfeasibleError:
                cause = "A linear program of the plain iteration has no solution."
                raise SolveError(f"{cause} Use the trust region.") from None
            point = corrected(self.grid, self.arrays, read_point(model, self.arrays))
            step, self.point = abs(point.voltages - self.point.voltages).max(), point
            self.rows.append((*self._standing(point), step, np.nan, True))
            if step < 1e-6:
                return self._result(model, solved)
        raise SolveError(
            f"The plain iteration had not settled after {self.max_iterations} steps: the voltages still move by "
            f"{step:.2g} pu. The error's `history` shows it. The trust region, which is the default, stops this."
        )

    def with_trust_region(self) -> SlpResult:
        """The voltage and the angle across each branch may move by a radius of their own.

        A radius shrinks when the move turns back, and grows while it presses on. So what has its optimum on a corner
        gets there at once, and what oscillates round an optimum between corners closes in on it.
        """
        radii = np.full(len(self.grid.islands) + 2 * len(self.grid.branches), FIRST_RADIUS)
        before, now, stuck, promises = 0 * radii, self._standing(self.point), 0, [np.inf, np.inf]
        step = TrustRegionStep(self.model, self.arrays, self.point)
        for iteration in range(1, self.max_iterations + 1):
            report_stage(f"SLP iteration {iteration}, objective {amount(now.objective)}")
            if self.form == "jacobian":
                step.move_to(self.point)
            elif step.point is not self.point:
                step = TrustRegionStep(self._linearise(), self.arrays, self.point)
            solved, left = step.solve(radii, self.settings, self.is_balanced)
            promised = abs(now.objective - solved.objective) / max(abs(now.objective), 1 / solved.scaling.objective)
            # A small promise may only mean small radii, so it must not be growing with them.
            is_shrinking = max(promises[-2:]) < SETTLED and promised <= promises[-1] <= promises[-2]
            promises.append(promised)
            if (is_shrinking or promised < SETTLED / 100) and self._verdict():
                return self._result(step.model, solved)
            stuck = stuck + 1 if left > 0.999 * now.violation > 1e-4 else 0
            if stuck > 10:
                break
            planned = step.planned(solved)
            if (point := self._landing(planned, left)) is None:
                self.rows.append((np.nan, np.nan, np.nan, radii.max(), False))
                radii /= 2
                continue
            was = now
            now, move = self._standing(point), self._coordinates(*planned[:2]) - self._coordinates(*self.point[:2])
            self.rows.append((*now, abs(point.voltages - self.point.voltages).max(), radii.max(), True))
            is_pressing = abs(move) > 0.99 * radii
            has_turned = move * before < 0
            radii *= np.select([has_turned & is_pressing, has_turned, is_pressing], [OVERSHOT, TURNED, PRESSED_ON], 1.0)
            if self.is_balanced and _went_as_promised(solved, left, was, now):
                radii *= PRESSED_ON
            self.point, before, radii = point, move, np.clip(radii, 1e-8, WIDEST)
        count = len(self.rows) - 1
        raise SolveError(f"SLP found no optimum in {count} iterations. At its last point:\n{self._verdict()}")

    def _landing(self, planned: OperatingPoint, left: float) -> OperatingPoint | None:
        """The power flow that a step leads to, if there is one. Until a first is found, the step itself must do."""
        if self.is_balanced or left < 1:
            with suppress(SolveError):
                point, self.is_balanced = corrected(self.grid, self.arrays, planned), True
                return point
        return None if self.is_balanced else with_flows(self.arrays, planned)

    def _verdict(self) -> Check:
        return check(self.arrays, self.point, Physics.AC, self.options["line_limit"])

    def _linearise(self) -> Model:
        around = voltage_table(self.point, self.grid)
        return linearized.build(self.grid.network, around=around, form=self.form, **self.options)

    def _coordinates(self, vm: Any, theta: Any) -> Any:
        return coordinates(self.grid, self.arrays, vm, theta)

    def _standing(self, point: OperatingPoint) -> Merit:
        absorbed = (point.into_from + point.into_to).sum()
        off = point.vm_pu - self.arrays.buses.vm_target_pu
        values = {"losses": absorbed.real + point.dc_lines.real.sum(), "reactive_losses": absorbed.imag}
        values["voltage_deviation"] = off @ off
        units = zip(self.grid.generators.values(), point.generators.real, strict=True)
        values["curtailment"] = sum(unit.p_max_mw - p for unit, p in units if unit.is_curtailable)
        value = values.get(self.options["objective"], costs(self.arrays, point, Physics.AC).total)
        violation = total_excess(self.arrays, point, self.options["line_limit"])
        if not self.is_balanced:
            taken = self.arrays.base_mva * admittances(self.arrays).buses.powers(point.voltages)
            violation += abs((taken - net_injections(self.arrays, point)).view(float)).sum() / self.arrays.typical_mw
        return Merit(float(value), violation)

    def _result(self, model: Model, solved: SolvedModel) -> SlpResult:
        result = SlpResult(read_state(model, solved), self.point, self.history())
        if not result.check:
            raise SolveError(f"SLP settled on a point that breaks a limit.\n{result.check}")
        return result
