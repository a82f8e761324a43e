"""HiGHS, for linear and mixed-integer linear programs."""

from functools import partial

import highspy
import numpy as np
from scipy import sparse

from opflab.errors import InfeasibleError, SolveError
from opflab.solvers.backends.crash_basis import crash_basis
from opflab.solvers.errors import NO_FEASIBLE_POINT, LimitError, OptionError, TimeLimitError, UnboundedError
from opflab.solvers.interrupts import interruptible
from opflab.solvers.problem import Answer, Problem
from opflab.solvers.progress import report
from opflab.solvers.settings import Settings, SolverOptions, as_integer_if_whole

MIN_ENTRIES_TO_INTERRUPT = 20_000  # with fewer, the simplex method ends too soon to be worth asking at each step
Status = highspy.HighsModelStatus
DEVEX = {"simplex_dual_edge_weight_strategy": 1}  # the default would first compute a weight for each row
LIMITS = (Status.kTimeLimit, Status.kSolutionLimit, Status.kIterationLimit, Status.kObjectiveTarget)
CONCLUSIVE = (Status.kOptimal, Status.kInfeasible, Status.kUnbounded, *LIMITS)


def solve(problem: Problem, settings: Settings, known: Answer | None = None) -> Answer:
    """Solves a linear, a mixed-integer linear or a convex quadratic program.

    `known` is a feasible answer to a mixed-integer problem. It is taken once the bound shows it to be good enough.
    HiGHS is not told of it, since it then leaves out heuristics that often find a better one.
    """
    if not settings.options and (basis := crash_basis(problem)):
        highs = run(problem, settings, DEVEX, basis)
        if highs.getModelStatus() == Status.kOptimal:  # any other verdict is left to HiGHS's own, careful way
            return answer_of(highs)
    value = problem.value(known.x) if known else np.nan
    highs = run(problem, settings, {}, target_bound=value - (settings.mip_gap or 0) * abs(value))
    status = highs.getModelStatus()
    if known and status == Status.kInterrupt:
        return known._replace(bound=highs.getInfo().mip_dual_bound)
    if status not in CONCLUSIVE:  # presolve cannot always tell infeasible from unbounded
        highs = run(problem, settings, {"presolve": "off"})
        status = highs.getModelStatus()
    if status == Status.kUnboundedOrInfeasible:
        solve(problem.without_objective(), settings)  # raises if it is infeasible
        status = Status.kUnbounded

    if status == Status.kInfeasible:
        raise InfeasibleError(NO_FEASIBLE_POINT)
    if status == Status.kUnbounded:
        raise UnboundedError
    stopped = f"HiGHS stopped without an answer: {highs.modelStatusToString(status)}."
    hint = ' Its QP solver is fragile: use solver="clarabel".' if problem.objective.degree == 2 else ""
    bound = highs.getInfo().mip_dual_bound if problem.is_integer.any() else np.nan
    if status in LIMITS:
        error = TimeLimitError() if status == Status.kTimeLimit else LimitError(stopped + hint)
        if problem.is_integer.any() and highs.getInfo().primal_solution_status == highspy.kSolutionStatusFeasible:
            error.incumbent = answer_of(highs)._replace(bound=bound)
        raise error
    if status != Status.kOptimal:
        raise SolveError(stopped + hint)
    return answer_of(highs)._replace(bound=bound)


def first_node(problem: Problem, settings: Settings) -> Answer | None:
    """The best that is found for a mixed-integer problem without branching, if anything is."""
    highs = run(problem, settings, {"mip_max_nodes": 1})
    return answer_of(highs) if highs.getInfo().primal_solution_status == highspy.kSolutionStatusFeasible else None


def answer_of(highs: highspy.Highs) -> Answer:
    solution = highs.getSolution()
    return Answer(np.array(solution.col_value), np.array(solution.row_dual), f"HiGHS {highs.version()}")


def run(
    problem: Problem,
    settings: Settings,
    more_options: SolverOptions,
    basis: highspy.HighsBasis | None = None,
    target_bound: float = np.nan,
) -> highspy.Highs:
    """Runs HiGHS once, from this basis. A search for integers stops when its bound reaches the target."""
    highs = highspy.Highs()
    options = {
        "output_flag": settings.log,
        "log_to_console": False,
        "time_limit": settings.seconds_left(),
        "mip_rel_gap": 1e-7 if settings.mip_gap is None else settings.mip_gap,
        "small_matrix_value": 1e-12,  # it drops coefficients below this
        "qp_iteration_limit": 1000 + 20 * problem.column_count,  # it can cycle
        "qp_regularization_value": 1e-12,  # the default shows in the prices
    }
    highs.setOptionValue("output_flag", False)
    for name, value in (options | more_options | settings.options).items():
        if not _set_option(highs, name, value) and name in settings.options:
            raise OptionError.of("HiGHS", name, value)
    if settings.log:  # through Python, so that a notebook shows it
        highs.cbLogging.subscribe(lambda event: print(event.message, end=""))
    if _pass_model(highs, problem) == highspy.HighsStatus.kError:
        raise SolveError("HiGHS refuses the model, most likely for a coefficient above 1e15, such as a big M.")
    if basis:
        highs.setBasis(basis)
    if np.isfinite(target_bound):
        highs.cbMipInterrupt.subscribe(partial(_stop_at_bound, target_bound))
    if "threads" in settings.options:  # the number is otherwise fixed by the first solve of the process
        highspy.Highs.resetGlobalScheduler(True)
    callbacks = [highs.cbMipInterrupt, highs.cbIpmInterrupt]
    if problem.rows.linear.nnz > MIN_ENTRIES_TO_INTERRUPT:
        callbacks.append(highs.cbSimplexInterrupt)
    with interruptible() as must_stop:
        for callback in callbacks:
            callback.subscribe(lambda event: event.interrupt() if must_stop() else None)
        report("HiGHS")
        highs.cbMipInterrupt.subscribe(_report_gap)
        highs.run()
    for callback in callbacks:
        callback.clear()
    return highs


def _stop_at_bound(target_bound: float, event: highspy.HighsCallbackEvent) -> None:
    if event.data_out.mip_dual_bound >= target_bound:
        event.interrupt()


def _report_gap(event: highspy.HighsCallbackEvent) -> None:
    gap = event.data_out.mip_gap
    report(f"HiGHS, within {gap:.2%} of the optimum" if gap < np.inf else "HiGHS, with no feasible answer yet")


def _set_option(highs: highspy.Highs, name: str, value: object) -> bool:
    try:
        return highs.setOptionValue(name, as_integer_if_whole(value)) != highspy.HighsStatus.kError
    except TypeError:
        return False


def _pass_model(highs: highspy.Highs, problem: Problem) -> highspy.HighsStatus:
    """Hands the problem over as arrays, which is far quicker than setting the fields of a HighsModel."""
    matrix = problem.rows.linear.tocsr()
    sizes = len(problem.lower), problem.row_count, matrix.nnz
    kinds = int(highspy.MatrixFormat.kRowwise), int(highspy.ObjSense.kMinimize)
    numbers = problem.constant, problem.cost_vector, problem.lower, problem.upper, problem.row_lower, problem.row_upper
    status = highs.passModel(*sizes, *kinds, *numbers, *_entries(matrix), problem.is_integer.astype(np.int32))
    if problem.objective.degree < 2 or status == highspy.HighsStatus.kError:
        return status
    triangle = sparse.tril(problem.objective.hessian(), format="csc")
    return highs.passHessian(sizes[0], triangle.nnz, int(highspy.HessianFormat.kTriangular), *_entries(triangle))


def _entries(matrix: sparse.sparray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    return matrix.indptr.astype(np.int32), matrix.indices.astype(np.int32), matrix.data


class Polytope:
    """The feasible set of a linear program, to be searched in many directions. Each search starts from the last."""

    def __init__(self, problem: Problem) -> None:
        self.highs = run(problem, Settings(), {"presolve": "off", "simplex_strategy": 4})  # the primal simplex

    def extremes(self, columns: np.ndarray, weights: np.ndarray) -> tuple[float, float]:
        """The minimum and the maximum of `weights @ x[columns]`."""
        found = []
        for sign in (1, -1):
            self.highs.changeColsCost(len(columns), columns.astype(np.int32), sign * weights)
            self.highs.run()
            status = self.highs.getModelStatus()
            if status not in (Status.kOptimal, Status.kUnbounded, Status.kUnboundedOrInfeasible):
                raise SolveError(f"HiGHS stopped without an answer: {self.highs.modelStatusToString(status)}.")
            found.append(sign * (self.highs.getObjectiveValue() if status == Status.kOptimal else -np.inf))
        self.highs.changeColsCost(len(columns), columns.astype(np.int32), 0 * weights)
        return found[0], found[1]
