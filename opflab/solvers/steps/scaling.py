"""Solves a problem again in other units when its answer, or its verdict, may be the fault of its scaling."""

from dataclasses import replace

import numpy as np

from opflab.errors import InfeasibleError, SolveError, warn
from opflab.solvers.errors import InaccurateError, LimitError, OptionError, TimeLimitError, UnboundedError
from opflab.solvers.problem import Answer, Problem, Settings, Solve
from opflab.solvers.scaling_factors import ORDINARY, Scaling, for_sizes, scaling_for_answer

MOST_ATTEMPTS = 6
USABLE = 1e-2  # an answer with a smaller error than this is given with a warning, if no better one is found
IN_UNITS_OF_THE_OBJECTIVE = ("mip_abs_gap", "objective_bound", "objective_target", "limits/absgap")


def solve_rescaling(problem: Problem, first: Scaling, settings: Settings, solve: Solve) -> tuple[Scaling, Answer]:
    """The answer in the problem's own units, and a scaling that suits it."""
    scaling, others = first, _other_sizes(first)
    is_linear = max(problem.rows.degree, problem.objective.degree) <= 1  # then large numbers do no harm
    tried: list[Scaling] = []
    found: list[tuple[Scaling, Answer]] = []
    failures: list[SolveError] = []
    inaccurate: list[tuple[InaccurateError, Scaling]] = []
    while len(tried) < MOST_ATTEMPTS:
        tried.append(scaling)
        x = None
        try:
            answer = scaling.undo(solve(scaling.apply(problem), _in_units(settings, scaling)))
            x, is_rough = answer.x, _is_ill_suited(problem, scaling, answer)
            suited = first if scaling is first and not is_rough else scaling_for_answer(problem, first, x)
            # A variable whose unit is far too small seems not to matter, and may be left where it started.
            doubt = max([(sizes * suited.variables).max() for sizes in others[:1]], default=1)
            if scaling is first and (doubt < ORDINARY**2 or problem.has_decisions) and is_linear:
                return suited, answer
            if scaling is first or not _is_coarser(scaling, suited):  # in coarse units, anything small passes
                found.append((suited, answer))
                if not is_rough and doubt < ORDINARY:
                    break
                x = x if is_rough else None
        except InaccurateError as error:
            inaccurate.append((error, scaling))
            x = error.answer.x / scaling.variables
        except SolveError as error:
            if isinstance(error, TimeLimitError) and found:
                break
            if isinstance(error, LimitError) and error.best:
                error.best = scaling.undo(error.best.within(problem))
                raise
            is_proof = isinstance(error, InfeasibleError) and scaling is first and problem.rows.degree <= 1
            if is_proof or isinstance(error, TimeLimitError):
                raise
            failures.append(error)
        if x is not None and np.isfinite(x).all():
            scaling = scaling_for_answer(problem, first, x)
        if any(_is_alike(scaling, old) for old in tried):
            if not others:
                break
            scaling = for_sizes(problem, others.pop(0))
    if not found:
        return _least_bad(problem, first, settings, inaccurate, failures)
    suited, last = found[-1]
    value = problem.value(last.x)  # the last is the best scaled, so another must be clearly better
    better = [pair for pair in found if problem.value(pair[1].x) < value - 1e-5 * (abs(value) + 1 / suited.objective)]
    return better[-1] if better else found[-1]


def _other_sizes(first: Scaling) -> list[np.ndarray]:
    """The guess in full, and then the model's own units, where either is far from what was tried first."""
    if first.guessed_sizes is None:
        return []
    candidates = first.guessed_sizes, np.maximum(1 / first.variables, 1)
    return [sizes for sizes in candidates if abs(np.log(sizes * first.variables)).max(initial=0) > np.log(ORDINARY)]


def _in_units(settings: Settings, scaling: Scaling) -> Settings:
    options = dict(settings.options)
    for name in options.keys() & IN_UNITS_OF_THE_OBJECTIVE:
        try:
            options[name] = float(options[name]) * scaling.objective
        except (TypeError, ValueError):
            raise OptionError.of("The solver", name, options[name]) from None
    return replace(settings, options=options)


def _is_ill_suited(problem: Problem, scaling: Scaling, answer: Answer) -> bool:
    """Whether the solver saw very large values, or a row that was scaled down so far that it hardly had to hold."""
    if (
        scaling.has_guessed_rows
        and (scaling_for_answer(problem, scaling, answer.x).rows / scaling.rows).max() > ORDINARY
    ):
        return True
    return bool((abs(answer.x) * scaling.variables).max(initial=0) > 10 * ORDINARY)


def _is_coarser(scaling: Scaling, other: Scaling) -> bool:
    ratios = np.r_[other.variables / scaling.variables, other.objective / scaling.objective]
    return bool(ratios.max() > 100)


def _is_alike(one: Scaling, other: Scaling) -> bool:
    ratios = np.r_[one.variables / other.variables, one.rows / other.rows, one.objective / other.objective]
    return bool(abs(np.log2(ratios)).max() <= 2)


def _least_bad(
    problem: Problem,
    first: Scaling,
    settings: Settings,
    inaccurate: list[tuple[InaccurateError, Scaling]],
    failures: list[SolveError],
) -> tuple[Scaling, Answer]:
    """A user's own options may have asked for less accuracy. Otherwise every constraint must hold."""
    for failure in failures:
        if isinstance(failure, UnboundedError):
            raise failure
    allowed = (USABLE, np.inf) if settings.options else (0.0, USABLE)
    for error, scaling in sorted(inaccurate, key=lambda pair: pair[0].answer.dual_error):
        answer = scaling.undo(error.answer)
        is_usable = error.primal_error <= allowed[0] and answer.dual_error < allowed[1]
        if is_usable and not _is_coarser(scaling, scaling_for_answer(problem, first, answer.x)):
            size = max(error.primal_error, answer.dual_error)
            warn(f"{error} The relative error is {size:.0e}, so its values and duals are only approximate.")
            return scaling, answer
    has_feasible_point = any(not error.primal_error for error, scaling in inaccurate if scaling is first)
    verdicts = [failure for failure in failures if not (has_feasible_point and isinstance(failure, InfeasibleError))]
    if verdicts:
        raise verdicts[0]
    cause = str(inaccurate[0][0]) if inaccurate else "No accurate answer was found."
    raise SolveError(f"{cause} The model may have no optimum, or its numbers may differ too much in size.")
