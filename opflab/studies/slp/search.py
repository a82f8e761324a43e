"""Sequential linear programming: linearise, solve, run the power flow, and repeat."""

import inspect
from contextlib import suppress
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd

from opflab.errors import CaseError, InfeasibleError, SolveError, amount, without_warnings
from opflab.explaining.failures.proof import counted_reasons, is_countable
from opflab.models.machinery.base import Model
from opflab.models.machinery.declaring import find, named_options, rebuild, standard
from opflab.models.machinery.operating_point import read_point
from opflab.models.machinery.origin import Options, Origin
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
from opflab.results.state_tables import StateTables
from opflab.solvers import Settings, SolvedModel, load_solution, report_stage, solve_model
from opflab.studies.model_solving import solve_without_storing
from opflab.studies.slp.starts import first_point
from opflab.studies.slp.steps import TrustRegionStep, coordinates

NAME = "slp"
FIRST_RADIUS, MAX_RADIUS = 0.04, 0.2  # in per unit and radians
CONVERGED = 2e-6  # a step that predicts a gain of less than this share of the objective ends the search
# What a radius is multiplied by: after a move that turned back and reached it, only turned, or only reached it.
HALVE, SHRINK, GROW = 0.5, 0.7, 1.5
MAX_STALLED_STEPS = 10
ROUGH_PRICES = "The prices are those of the last linear program, so they are only near the AC-OPF's."
COLUMNS = ["objective", "violation", "step", "radius", "accepted"]


class SlpResult(Result):
    """An AC solution, with the prices of the last linear program. `history` has a row for each iteration."""

    def __init__(self, state: OptimalState, point: OperatingPoint, history: pd.DataFrame) -> None:
        self.history = history
        state.point = point
        state.physics = Physics.AC
        state.name = NAME
        state.title = f"SLP in {len(history) - 1} iterations"
        state.objective = float(history.loc[history["accepted"], "objective"].iloc[-1])
        state.cost = costs(state.arrays, point, Physics.AC).total
        state.check = check(state.arrays, point, Physics.AC, state.line_limit)
        state.remarks = [ROUGH_PRICES] if state.has_prices else []
        state.dual_error = np.nan
        state.is_small = False
        state.constraints = {name: cells[:0] for name, cells in state.constraints.items()}
        state.standard = partial(_as_ac, state.origin, point)
        state.built_in |= {"ohms_law", "q_ohms_law"}
        super().__init__(state)


def _as_ac(origin: Origin, point: OperatingPoint) -> SolvedModel:
    """The AC model, solved from this point, for explanations. The last linear program would blame its trust region."""
    model = rebuild(origin, standard(Physics.AC))
    for i, voltage in zip(origin.grid.buses, point.voltages.tolist(), strict=True):
        model.v[i], model.w[i] = voltage.real, voltage.imag
    return solve_model(model, Settings())


class Merit(NamedTuple):
    """How good a point is."""

    objective: float
    violation: float  # the sum over all limits: powers in typical loads, voltages in per unit


def _went_as_predicted(solved: SolvedModel, predicted: Merit, before: Merit, now: Merit) -> bool:
    """Whether the tangents held so well that longer steps can be trusted. A violation counts at the highest dual."""
    is_priced = solved.compiled.rows_named("balance", "q_balance", "line_limit")
    price = abs(solved.duals / solved.scaling.rows)[is_priced].max()
    predicted_gain = before.objective - predicted.objective + price * (before.violation - predicted.violation)
    shortfall = now.objective - predicted.objective + price * (now.violation - predicted.violation)
    return shortfall < 0.25 * predicted_gain


def _has_converged(gains: list[float]) -> bool:
    """Whether the predicted gains are negligible. A small one may only mean small radii, so they must not grow."""
    third_last, second_last, last = gains[-3:]
    return last < CONVERGED / 100 or last <= second_last <= third_last < CONVERGED


def slp_options(options: Options) -> Options:
    taken = list(inspect.signature(Search).parameters)[2:]
    return named_options(NAME, options, taken, [("most_iterations", "max_iterations")])


def solve_slp(network: Network, settings: Settings, options: Options) -> SlpResult:
    search = Search(network, settings, **slp_options(options))
    try:
        with without_warnings():  # the first model has given them
            return search.with_trust_region() if search.trust_region else search.without_trust_region()
    except SolveError as error:
        error.history = search.history()  # type: ignore[attr-defined]
        raise


class Search:
    """The state of the iteration: its current point, and a row of history for each step."""

    def __init__(
        self,
        network: Network,
        settings: Settings,
        *,
        objective: str = "cost",
        line_limit: str | None = None,
        form: str = "jacobian",
        around: StateTables | None = None,
        trust_region: bool = True,
        max_iterations: int = 200,
    ) -> None:
        if not (isinstance(max_iterations, int) and max_iterations > 0):
            raise CaseError(f"max_iterations is {max_iterations!r}, and must be a whole number above 0")
        self.settings = settings
        self.trust_region = trust_region
        self.max_iterations = max_iterations
        self.form = form
        line_limit = line_limit or ("current" if form == "sensitivity" else "apparent")
        self.options = {"objective": objective, "line_limit": line_limit}
        self.grid = energised(in_service(network))
        self.arrays = arrays_of(self.grid)
        exact = Origin(self.grid, standard(Physics.AC), self.options, standard(Physics.AC).traits)
        if is_countable(exact) and counted_reasons(exact):
            solve_without_storing(rebuild(exact), settings)  # raises, with the reasons and the relaxation
        self.point, self.is_balanced = first_point(self.grid, self.arrays, around, settings)
        self.model = self._linearise()  # refuses bad options, and gives the warnings once
        self.rows: list[tuple[float, float, float, float, bool]] = [(*self._merit(self.point), np.nan, np.nan, True)]

    def history(self) -> pd.DataFrame:
        return pd.DataFrame(self.rows, columns=COLUMNS).rename_axis("iteration")

    def without_trust_region(self) -> SlpResult:
        """The lecture's iteration. A linear program ends on a corner, so it may jump between corners for ever."""
        for _ in range(self.max_iterations):
            model = self._linearise()
            try:
                load_solution(model, solved := solve_model(model, self.settings))
            except InfeasibleError:
                cause = "A linear program of the plain iteration has no solution."
                raise SolveError(f"{cause} Use the trust region.") from None
            point = corrected(self.grid, self.arrays, read_point(model, self.arrays))
            step = abs(point.voltages - self.point.voltages).max()
            self.point = point
            self.rows.append((*self._merit(point), step, np.nan, True))
            if step < 1e-6:
                return self._result(model, solved)
        raise SolveError(
            f"The plain iteration had not settled after {self.max_iterations} steps: the voltages still move by "
            f"{step:.2g} pu. The error's `history` shows it. The trust region, which is the default, stops this."
        )

    def with_trust_region(self) -> SlpResult:
        """Iterates with a trust region: the voltage and the angle across each branch have a radius of their own.

        A radius shrinks when the move turns back, and grows while the move reaches it. So what has its optimum on a
        corner gets there at once, and what oscillates round an optimum between corners closes in on it.
        """
        radii = np.full(len(self.grid.islands) + 2 * len(self.grid.branches), FIRST_RADIUS)
        last_move = np.zeros(len(radii))
        now = self._merit(self.point)
        gains = [np.inf, np.inf]
        stalled_steps = 0
        step = TrustRegionStep(self.model, self.arrays, self.point)
        can_move = self.form == "jacobian" and step.can_move()
        for iteration in range(1, self.max_iterations + 1):
            report_stage(f"SLP iteration {iteration}, objective {amount(now.objective)}")
            if can_move:
                step.move_to(self.point)
            elif step.point is not self.point:
                step = TrustRegionStep(self._linearise(), self.arrays, self.point)
            solved, violation_left = step.solve(radii, self.settings, self.is_balanced)
            predicted = Merit(solved.objective, violation_left)

            size = max(abs(now.objective), 1 / solved.scaling.objective)
            gains.append(abs(now.objective - predicted.objective) / size)
            if _has_converged(gains) and self._check():
                return self._result(step.model, solved)
            stays_infeasible = predicted.violation > 0.999 * now.violation > 1e-4
            stalled_steps = stalled_steps + 1 if stays_infeasible else 0
            if stalled_steps > MAX_STALLED_STEPS:
                break

            planned = step.planned(solved)
            point = self._power_flow_after(planned, predicted.violation)
            if point is None:
                self.rows.append((np.nan, np.nan, np.nan, radii.max(), False))
                radii *= HALVE
                continue
            before, now = now, self._merit(point)
            self.rows.append((*now, abs(point.voltages - self.point.voltages).max(), radii.max(), True))

            move = self._coordinates(planned) - self._coordinates(self.point)
            is_at_radius = abs(move) > 0.99 * radii
            has_turned = move * last_move < 0
            radii *= np.select([has_turned & is_at_radius, has_turned, is_at_radius], [HALVE, SHRINK, GROW], 1.0)
            if self.is_balanced and _went_as_predicted(solved, predicted, before, now):
                radii *= GROW
            radii = np.clip(radii, 1e-8, MAX_RADIUS)
            self.point = point
            last_move = move
        count = len(self.rows) - 1
        raise SolveError(f"SLP found no optimum in {count} iterations. At its last point:\n{self._check()}")

    def _power_flow_after(self, planned: OperatingPoint, violation_left: float) -> OperatingPoint | None:
        """The power flow that a step leads to, if there is one. Until a first is found, the step itself must do."""
        if self.is_balanced or violation_left < 1:
            with suppress(SolveError):
                point = corrected(self.grid, self.arrays, planned)
                self.is_balanced = True
                return point
        return None if self.is_balanced else with_flows(self.arrays, planned)

    def _check(self) -> Check:
        return check(self.arrays, self.point, Physics.AC, self.options["line_limit"])

    def _linearise(self) -> Model:
        around = voltage_table(self.point, self.grid)
        return find("linearized")(self.grid.network, around=around, form=self.form, **self.options)

    def _coordinates(self, point: OperatingPoint) -> np.ndarray:
        return coordinates(self.grid, self.arrays, point.vm_pu, point.va_rad)

    def _objective(self, point: OperatingPoint) -> float:
        objective = self.options["objective"]
        absorbed = (point.into_from + point.into_to).sum()
        if objective == "losses":
            return absorbed.real + point.dc_lines.real.sum()
        if objective == "reactive_losses":
            return absorbed.imag
        if objective == "voltage_deviation":
            deviations = point.vm_pu - self.arrays.buses.vm_target_pu
            return deviations @ deviations
        if objective == "curtailment":
            outputs = zip(self.grid.generators.values(), point.generators.real, strict=True)
            return sum(unit.p_max_mw - p for unit, p in outputs if unit.is_curtailable)
        return costs(self.arrays, point, Physics.AC).total

    def _merit(self, point: OperatingPoint) -> Merit:
        violation = total_excess(self.arrays, point, self.options["line_limit"])
        if not self.is_balanced:
            taken = self.arrays.base_mva * admittances(self.arrays).buses.powers(point.voltages)
            violation += abs((taken - net_injections(self.arrays, point)).view(float)).sum() / self.arrays.typical_mw
        return Merit(float(self._objective(point)), violation)

    def _result(self, model: Model, solved: SolvedModel) -> SlpResult:
        result = SlpResult(read_state(model, solved), self.point, self.history())
        if not result.check:
            raise SolveError(f"SLP settled on a point that breaks a limit.\n{result.check}")
        return result
