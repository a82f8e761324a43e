"""Sequential linear programming: linearise, solve, run the power flow, and repeat."""

import inspect
import warnings
from contextlib import suppress
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import pyomo.environ as pyo

from opflab.errors import CaseError, CaseWarning, InfeasibleError, SolveError
from opflab.explaining.failures.proof import counted_reasons, is_countable
from opflab.models import linearized
from opflab.models.base import Model
from opflab.models.declaring import named_options, rebuild, standard
from opflab.models.operating_point import read_point
from opflab.models.origin import Origin
from opflab.network.grid import energised, in_service
from opflab.network.tables import Network
from opflab.physics.arrays import Point, arrays_of, voltage_table
from opflab.physics.check import costs, total_excess
from opflab.physics.levels import Physics
from opflab.physics.power_flow import corrected, flow_at_set_points, slack_mask
from opflab.results.check import check
from opflab.results.flows import power_flow
from opflab.results.reading import result_of
from opflab.results.result import Result
from opflab.results.solved_state import SolvedState, read_state
from opflab.results.tables import state_of
from opflab.solvers.elastic import FIRM, Weights, excesses, solve_elastic
from opflab.solvers.failures import TimeLimitError
from opflab.solvers.loading import load_answer
from opflab.solvers.problem import Settings
from opflab.solvers.reading import read_model
from opflab.solvers.run import Solved, solve_model
from opflab.solvers.scaling import read_scaling
from opflab.studies.answering import solve_unloaded

NAME = "slp"
FIRST_RADIUS, WIDEST = 0.04, 0.2  # in per unit and radians
SETTLED = 2e-6  # a step that promises less than this share of the objective ends the search
OVERSHOT, TURNED, PRESSED_ON = 0.5, 0.7, 1.5  # what a radius is multiplied by
PENALTY = 1e4  # on what a step leaves broken, in the solver's scaled numbers
SOFT_ROWS = ("line_limit", "angle_limit", "power_factor", "capability", "reference")
SOFT_BOUNDS = ("vm", "q_gen", "q_import", "p_gen", "p_import", "p_export")
COLUMNS = ["objective", "violation", "step", "radius", "accepted"]


class SlpResult(Result):
    """An AC solution, with the prices of the last linear program. `history` has a row for each iteration."""

    def __init__(self, state: SolvedState, point: Point, history: pd.DataFrame) -> None:
        self.history, state.point, state.physics = history, point, Physics.AC
        state.name, state.title = NAME, f"SLP in {len(history) - 1} iterations"
        state.objective = float(history.loc[history["accepted"], "objective"].iloc[-1])
        state.cost, state.check = (
            costs(state.arrays, point, Physics.AC).total,
            check(state.arrays, point, Physics.AC, state.line_limit),
        )
        state.remarks = [
            "The prices are those of the last linear program, so they are only near the AC-OPF's."
        ] * state.has_prices
        state.dual_error, state.is_small, state.constraints = (
            np.nan,
            False,
            {name: cells[:0] for name, cells in state.constraints.items()},
        )
        state.standard = partial(_as_ac, state.origin, point)
        state.built_in |= {"ohms_law", "q_ohms_law"}
        super().__init__(state)


def _as_ac(origin: Origin, point: Point) -> Solved:
    """Explanations come from the AC model at this point. The last linear program would blame its trust region."""
    model = rebuild(origin, standard(Physics.AC))
    for i, voltage in zip(origin.grid.buses, point.voltages.tolist(), strict=True):
        model.v[i], model.w[i] = voltage.real, voltage.imag
    return solve_model(model, Settings())


class Standing(NamedTuple):
    objective: float
    violation: float  # the sum of what is broken: powers in typical loads, voltages in per unit


def slp_options(options: dict[str, Any]) -> dict[str, Any]:
    taken = list(inspect.signature(Search).parameters)[2:]
    return named_options(NAME, options, taken, [("most_iterations", "max_iterations")])


def solve_slp(network: Network, settings: Settings, options: dict[str, Any]) -> SlpResult:
    search = Search(network, settings, **slp_options(options))
    try:
        with warnings.catch_warnings(action="ignore", category=CaseWarning):  # the first model has given them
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
        line_limit: str = "apparent",
        around: Any = None,
        trust_region: bool = True,
        max_iterations: int = 200,
    ) -> None:
        if not (isinstance(max_iterations, int) and max_iterations > 0):
            raise CaseError(f"max_iterations is {max_iterations!r}, and must be a whole number above 0")
        self.settings, self.trust_region, self.max_iterations = settings, trust_region, max_iterations
        self.options = {"objective": objective, "line_limit": line_limit}
        self.grid = energised(in_service(network))
        self.arrays = arrays_of(self.grid)
        exact = Origin(self.grid, standard(Physics.AC), self.options, standard(Physics.AC).traits)
        if is_countable(exact) and counted_reasons(exact):
            solve_unloaded(rebuild(exact), settings)  # raises, with the reasons and the relaxation
        self.point = self._start(around)
        self._linearise()  # refuses bad options, and gives the warnings once
        self.rows: list[tuple[Any, ...]] = [(*self._standing(self.point), np.nan, np.nan, True)]

    def history(self) -> pd.DataFrame:
        return pd.DataFrame(self.rows, columns=COLUMNS).rename_axis("iteration")

    def plainly(self) -> SlpResult:
        """The lecture's iteration. A linear program ends on a corner, so it may jump between corners for ever."""
        for _ in range(self.max_iterations):
            model = self._linearise()
            try:
                load_answer(model, solved := solve_model(model, self.settings))
            except InfeasibleError:
                raise SolveError(
                    "A linear program of the plain iteration has no solution. Use the trust region."
                ) from None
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
        for _ in range(self.max_iterations):
            model = self._linearise()
            solved, left = self._step(model, radii)
            promised = abs(now.objective - solved.objective) / max(abs(now.objective), 1 / solved.scaling.objective)
            # A small promise may only mean small radii, so it must not be growing with them.
            is_settled = promised < SETTLED / 100 or (
                max(promises[-2:]) < SETTLED and promised <= promises[-1] <= promises[-2]
            )
            promises.append(promised)
            if is_settled and check(self.arrays, self.point, Physics.AC, self.options["line_limit"]):
                return self._result(model, solved)
            stuck = stuck + 1 if left > 0.999 * now.violation > 1e-4 else 0
            if stuck > 10:
                break
            planned = read_point(model, self.arrays)
            try:
                point = corrected(self.grid, self.arrays, planned)
            except SolveError:
                self.rows.append((np.nan, np.nan, np.nan, radii.max(), False))
                radii /= 2
                continue
            now, move = self._standing(point), self._coordinates(*planned[:2]) - self._coordinates(*self.point[:2])
            self.rows.append((*now, abs(point.voltages - self.point.voltages).max(), radii.max(), True))
            is_pressing = abs(move) > 0.99 * radii
            has_turned = move * before < 0
            radii *= np.select([has_turned & is_pressing, has_turned, is_pressing], [OVERSHOT, TURNED, PRESSED_ON], 1.0)
            self.point, before, radii = point, move, np.clip(radii, 1e-8, WIDEST)
        verdict = check(self.arrays, self.point, Physics.AC, self.options["line_limit"])
        raise SolveError(f"SLP found no optimum in {len(self.rows) - 1} iterations. At its last point:\n{verdict}")

    def _linearise(self) -> Model:
        return linearized.build(self.grid.network, around=voltage_table(self.point, self.grid), **self.options)

    def _coordinates(self, vm: Any, theta: Any) -> Any:
        """What the trust region limits. Ohm's law bends with the differences across a branch, so those count."""
        start, end, roots = (
            self.arrays.branches.from_bus,
            self.arrays.branches.to_bus,
            [self.grid.position[i] for i in self.grid.islands],
        )
        return np.concatenate([vm[roots], vm[start] - vm[end], theta[start] - theta[end]])

    def _step(self, m: Model, radii: np.ndarray) -> tuple[Solved, float]:
        """Solve within the radii. Limits may be broken at a price, since the point itself may break them."""
        moving = self._coordinates(*(np.fromiter(part.values(), dtype=object) for part in (m.vm, m.theta)))
        here = self._coordinates(*self.point[:2])
        low, high = (here - radii).tolist(), (here + radii).tolist()
        m.trust_region = pyo.Constraint(range(len(moving)), rule=lambda m, n: (low[n], moving[n], high[n]))
        reading = read_model(m)
        scaling, soft = read_scaling(m, reading), np.where(reading.columns_named(*SOFT_BOUNDS), PENALTY, FIRM)
        weights = Weights(np.where(reading.rows_named(*SOFT_ROWS), PENALTY, FIRM), soft, soft)
        try:
            solved = solve_elastic(reading, scaling, weights, self.settings, keep_objective=True)
        except InfeasibleError:  # of one linear program, which proves nothing of the network
            raise SolveError('SLP found no step within its trust region. Solve "ac" instead.') from None
        load_answer(m, solved)
        rows, bounds = excesses(reading.problem, solved.answer.x)
        return solved, float(abs(rows) @ scaling.rows + abs(bounds) @ scaling.variables)

    def _standing(self, point: Point) -> Standing:
        absorbed = (point.into_from + point.into_to).sum()
        value = {
            "cost": costs(self.arrays, point, Physics.AC).total,
            "losses": absorbed.real,
            "reactive_losses": absorbed.imag,
            "voltage_deviation": ((point.vm_pu - self.arrays.buses.vm_target_pu) ** 2).sum(),
        }[self.options["objective"]]
        return Standing(float(value), total_excess(self.arrays, point, self.options["line_limit"]))

    def _start(self, around: Any) -> Point:
        """The first that has a power flow: the given point, the set-points, or the dispatch of the DC-OPF."""
        slack_mask(self.grid)  # refuses an island that has no source, even if its load can be shed
        if around is not None:
            return state_of(power_flow(around)).point
        with suppress(SolveError):
            return flow_at_set_points(self.grid, self.arrays).point
        with warnings.catch_warnings(action="ignore", category=CaseWarning):
            model = standard(Physics.DC)(self.grid.network)
        try:
            load_answer(model, solved := solve_model(model, Settings(self.settings.deadline)))
            return state_of(power_flow(result_of(model, solved))).point
        except TimeLimitError:
            raise
        except SolveError:
            raise SolveError(
                "SLP has no point to start from: there is no power flow at the set-points, nor at a DC dispatch. "
                'Pass around=, or solve "ac" to see whether the network has a solution.'
            ) from None

    def _result(self, model: Model, solved: Solved) -> SlpResult:
        result = SlpResult(read_state(model, solved), self.point, self.history())
        if not result.check:
            raise SolveError(f"SLP settled on a point that breaks a limit.\n{result.check}")
        return result
