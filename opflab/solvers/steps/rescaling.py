"""Scales a problem so that the solver sees numbers near 1, and solves again in other units if that is needed.

A built-in model comes with a good scaling, and is solved once. For a user's own, the first scaling is only a guess.
"""

from dataclasses import replace

import numpy as np

from opflab.errors import InfeasibleError, SolveError, warn
from opflab.solvers.errors import InaccurateError, LimitError, OptionError, TimeLimitError, UnboundedError
from opflab.solvers.problem import Answer, Problem, Scaling
from opflab.solvers.scaling_factors import ORDINARY, scaling_for_answer, scaling_for_sizes
from opflab.solvers.settings import Settings, Solve

MAX_ATTEMPTS = 6
USABLE_ERROR = 1e-2  # an answer with a smaller error than this is given with a warning, if no better one is found
IN_UNITS_OF_THE_OBJECTIVE = ("mip_abs_gap", "objective_bound", "objective_target", "limits/absgap")


def applies(problem: Problem, settings: Settings) -> bool:
    return problem.hints.scaling is not None


def solve(problem: Problem, settings: Settings, inner: Solve) -> Answer:
    """The answer is in the problem's own units, and has the scaling that suits it."""
    assert problem.hints.scaling, "see applies"
    attempts = Attempts(problem, problem.hints.scaling)
    scaling: Scaling | None = attempts.first
    while scaling:
        try:
            answer = scaling.undo(inner(scaling.apply(problem), _with_scaled_options(settings, scaling)))
        except SolveError as error:
            scaling = attempts.after_failure(scaling, error)
        else:
            scaling = attempts.after_answer(scaling, answer)
    return attempts.best_answer(has_user_options=bool(settings.options))


class Attempts:
    """What each scaling has given so far. The two `after` methods return the next scaling to try, or None to stop."""

    def __init__(self, problem: Problem, first: Scaling) -> None:
        self.problem = problem
        self.first = first
        self.other_sizes = _other_sizes(first)  # of the variables, still to be tried
        self.tried: list[Scaling] = []
        self.answers: list[Answer] = []
        self.inaccurate: list[tuple[InaccurateError, Scaling]] = []
        self.failures: list[SolveError] = []

    def after_answer(self, scaling: Scaling, answer: Answer) -> Scaling | None:
        problem = self.problem
        is_first = scaling is self.first
        is_badly_scaled = _is_badly_scaled(problem, scaling, answer)
        suited = self.first if is_first and not is_badly_scaled else self._scaling_for(answer.x)
        # A variable whose unit is far too small seems not to matter, and may be left where it started.
        size_ratio = (self.other_sizes[0] * suited.variables).max() if self.other_sizes else 1

        is_linear = max(problem.rows.degree, problem.objective.degree) <= 1  # then large numbers do no harm
        if is_first and is_linear and (size_ratio < ORDINARY**2 or problem.has_decisions):
            self.answers.append(answer._replace(scaling=suited))
            return None
        if not is_first and _is_coarser(scaling, suited):  # the solver's tolerance was too wide in those units
            return self._next(scaling, answer.x)
        self.answers.append(answer._replace(scaling=suited))
        if is_badly_scaled:
            return self._next(scaling, answer.x)
        return None if size_ratio < ORDINARY else self._next(scaling, None)

    def after_failure(self, scaling: Scaling, error: SolveError) -> Scaling | None:
        """Raises the error if other units cannot change it."""
        if isinstance(error, InaccurateError):
            self.inaccurate.append((error, scaling))
            return self._next(scaling, error.answer.x / scaling.variables)
        if isinstance(error, TimeLimitError) and self.answers:
            return None
        if isinstance(error, LimitError) and error.incumbent:
            error.incumbent = scaling.undo(error.incumbent.within(self.problem))
            raise error
        is_proof = isinstance(error, InfeasibleError) and scaling is self.first and self.problem.rows.degree <= 1
        if is_proof or isinstance(error, TimeLimitError):
            raise error
        self.failures.append(error)
        return self._next(scaling, None)

    def best_answer(self, *, has_user_options: bool) -> Answer:
        """The last answer is the best scaled, so an earlier one must be clearly better."""
        if not self.answers:
            return self._approximate_answer(has_user_options)
        last = self.answers[-1]
        assert last.scaling, "see after_answer"
        value = self.problem.value(last.x)
        margin = 1e-5 * (abs(value) + 1 / last.scaling.objective)
        better = [answer for answer in self.answers if self.problem.value(answer.x) < value - margin]
        return better[-1] if better else last

    def _next(self, last: Scaling, x: np.ndarray | None) -> Scaling | None:
        """The scaling that suits x, if that is new. Otherwise the next of the other sizes."""
        self.tried.append(last)
        if len(self.tried) >= MAX_ATTEMPTS:
            return None
        if x is not None and np.isfinite(x).all():
            scaling = self._scaling_for(x)
            if not any(_is_alike(scaling, old) for old in self.tried):
                return scaling
        return scaling_for_sizes(self.problem, self.other_sizes.pop(0)) if self.other_sizes else None

    def _scaling_for(self, x: np.ndarray) -> Scaling:
        return scaling_for_answer(self.problem, self.first, x)

    def _approximate_answer(self, has_user_options: bool) -> Answer:
        """The least inaccurate answer, with a warning. If none is usable, the most telling failure is raised."""
        if unbounded := [failure for failure in self.failures if isinstance(failure, UnboundedError)]:
            raise unbounded[0]
        # The user's own options may have asked for less accuracy. Otherwise every constraint must hold.
        max_primal_error = USABLE_ERROR if has_user_options else 0.0
        max_dual_error = np.inf if has_user_options else USABLE_ERROR
        for error, scaling in sorted(self.inaccurate, key=lambda pair: pair[0].answer.dual_error):
            answer = scaling.undo(error.answer)
            is_usable = error.primal_error <= max_primal_error and answer.dual_error < max_dual_error
            if is_usable and not _is_coarser(scaling, self._scaling_for(answer.x)):
                size = max(error.primal_error, answer.dual_error)
                warn(f"{error} The relative error is {size:.0e}, so its values and duals are only approximate.")
                return answer._replace(scaling=scaling)

        failures = self.failures
        if any(not error.primal_error for error, scaling in self.inaccurate if scaling is self.first):  # it is feasible
            failures = [failure for failure in failures if not isinstance(failure, InfeasibleError)]
        if failures:
            raise failures[0]
        cause = str(self.inaccurate[0][0]) if self.inaccurate else "No accurate answer was found."
        raise SolveError(f"{cause} The model may have no optimum, or its numbers may differ too much in size.")


def _other_sizes(first: Scaling) -> list[np.ndarray]:
    """The guessed sizes in full, and then the model's own units, where either is far from what was tried first."""
    if first.guessed_sizes is None:
        return []
    candidates = first.guessed_sizes, np.maximum(1 / first.variables, 1)
    return [sizes for sizes in candidates if abs(np.log(sizes * first.variables)).max(initial=0) > np.log(ORDINARY)]


def _with_scaled_options(settings: Settings, scaling: Scaling) -> Settings:
    options = dict(settings.options)
    for name in options.keys() & IN_UNITS_OF_THE_OBJECTIVE:
        try:
            options[name] = float(options[name]) * scaling.objective
        except (TypeError, ValueError):
            raise OptionError.of("The solver", name, options[name]) from None
    return replace(settings, options=options)


def _is_badly_scaled(problem: Problem, scaling: Scaling, answer: Answer) -> bool:
    """Whether the solver saw very large values, or a row that was scaled down so far that it hardly had to hold."""
    if scaling.has_guessed_rows:
        suited = scaling_for_answer(problem, scaling, answer.x)
        if (suited.rows / scaling.rows).max() > ORDINARY:
            return True
    return bool((abs(answer.x) * scaling.variables).max(initial=0) > 10 * ORDINARY)


def _is_coarser(scaling: Scaling, other: Scaling) -> bool:
    """Whether some variable, or the objective, is measured in far larger units than in the other scaling."""
    ratios = np.r_[other.variables / scaling.variables, other.objective / scaling.objective]
    return bool(ratios.max() > 100)


def _is_alike(scaling: Scaling, other: Scaling) -> bool:
    ratios = np.r_[scaling.variables / other.variables, scaling.rows / other.rows, scaling.objective / other.objective]
    return bool(abs(np.log2(ratios)).max() <= 2)
