"""Defines exercises. The course's own are defined in just this way."""

from collections.abc import Callable, Iterable, Mapping
from copy import deepcopy
from functools import cache
from inspect import signature
from itertools import chain, repeat
from typing import Any

import numpy as np

from opflab.errors import CaseError, require_choice, warn
from opflab.models.machinery.declaring import FORMULATIONS, STANDARD
from opflab.network.tables import Network
from opflab.physics.levels import Physics
from opflab.teaching.exercises import networks as samples
from opflab.teaching.exercises.disguises import fitting
from opflab.teaching.exercises.marks import NOT_ATTEMPTED, RIGHT, Exercise, Mark, MarkedError, call, is_blank, wrong
from opflab.teaching.exercises.models import mark_model
from opflab.teaching.exercises.papers import Paper
from opflab.teaching.exercises.values import mark_value
from opflab.teaching.exercises.variants import student_key

DEFINED: dict[str, Exercise] = {}
SAMPLES: dict[Physics, Callable[[], Iterable[Network]]] = {
    Physics.COPPER_PLATE: samples.for_dispatch,
    Physics.TRANSPORT: samples.for_lossless,
    Physics.DC: samples.for_lossless,
    Physics.AC: lambda: samples.for_ac(with_pcc=False),
}


def find(name: str) -> Exercise:
    require_choice("exercise", name, DEFINED)
    return DEFINED[name]


def define_value(
    name: str,
    expected: Any,
    *,
    tolerance: float = 5e-3,
    mistakes: Mapping[Any, str] | None = None,
    is_price: bool = False,
    hint: str = "",
    solution: str = "",
    points: float = 1,
) -> None:
    """Define an exercise whose answer is a number, a word, True or False, or a list or dictionary of numbers.

    Args:
        name: The exercise's name, which is that of the variable that holds the answer.
        expected: The right answer, or a function that takes the student's id and returns it. It may hold a
            `pandas.Interval` where any value in it is right.
        tolerance: The relative error that is still right.
        mistakes: Wrong answers that you foresee, each with what the student is told.
        is_price: The answer is a price, so that a wrong sign is explained as that of a dual.
        hint: What `hint` shows.
        solution: What `solution` shows.
        points: What it is worth when a class is marked.

    Example:
        >>> opflab.exercises.define_value("my_rent", 100, mistakes={2400: "That is what loads pay."})
        >>> print(opflab.exercises.check("my_rent", 2400))
        Wrong. That is what loads pay.
    """

    def judge(answer: Any, student_id: Any) -> Mark:
        try:
            wanted = expected(student_key(student_id)) if callable(expected) else expected
        except CaseError as error:
            return wrong(str(error), "no id")
        return mark_value(answer, wanted, tolerance=tolerance, is_price=is_price, mistakes=(mistakes or {}).items())

    define(Exercise(name, judge, hint, solution, points))


def define_function(
    name: str,
    reference: Callable[..., Any],
    inputs: Callable[[], Iterable[tuple]] | Iterable[tuple],
    *,
    tolerance: float = 1e-4,
    is_price: bool = False,
    mistakes: Mapping[Callable[..., Any], str] | None = None,
    hint: str = "",
    solution: str = "",
    points: float = 2,
) -> None:
    """Define an exercise whose answer is a function.

    Args:
        name: The exercise's name, which is that of the variable that holds the answer.
        reference: A function that is right.
        inputs: The tuples of arguments on which the two must agree, or a function that yields them.
        tolerance: The relative error that is still right.
        is_price: The answer is a price, so that a wrong sign is explained as that of a dual.
        mistakes: Functions with a mistake that you foresee, each with what to say to an answer that agrees with it.
        hint: What `hint` shows.
        solution: What `solution` shows.
        points: What it is worth when a class is marked.

    Example:
        >>> opflab.exercises.define_function("heat", lambda r, i: r * i**2, [(0.1, 3), (0.2, 5)])
        >>> opflab.exercises.check("heat", lambda r, i: r * i).status
        'wrong'
    """

    @cache
    def cases() -> list[tuple[tuple, Any]]:
        return [(given, reference(*deepcopy(given))) for given in (inputs() if callable(inputs) else inputs)]

    def attempt(function: Any, given: tuple, wanted: Any) -> Mark:
        try:
            answer = call(function, *deepcopy(given))
        except MarkedError as error:
            return error.mark
        return NOT_ATTEMPTED if is_blank(answer) else mark_value(answer, wanted, tolerance=tolerance, is_price=is_price)

    def judge(function: Any, student_id: Any) -> Mark:
        failures = ((given, mark) for given, wanted in cases() if not (mark := attempt(function, given, wanted)))
        given, mark = next(failures, ((), RIGHT))
        if mark.status != "wrong" or mark.mistake in ("exception", "not a function"):
            return mark
        for mistaken, why in (mistakes or {}).items():
            if all(attempt(function, one, mistaken(*deepcopy(one))) for one, _ in cases()):
                return wrong(why, "foreseen")
        if not isinstance(given[0], Network):
            parts = (np.round(one, 3).tolist() if isinstance(one, np.ndarray | complex) else one for one in given)
            names = chain((f"{name}=" for name in _parameters(reference)), repeat(""))
            shown = ", ".join(f"{name}{part}" for name, part in zip(names, parts, strict=False))
            return wrong(f"It fails for {shown[:200]}. {mark.message}", mark.mistake)
        where = f"It fails on a {len(given[0].buses)}-bus test network."

        def is_right(n: int, net: Network) -> bool:
            return bool(attempt(function, (net, *cases()[n][0][1:]), cases()[n][1]))

        for disguise in () if mark.mistake else fitting([given[0] for given, _ in cases()], is_right):
            return wrong(f"{where} {disguise.question}", disguise.mistake)
        return wrong(f"{where} {mark.message}", mark.mistake)

    define(Exercise(name, judge, hint, solution, points))


def _parameters(function: Callable[..., Any]) -> list[str]:
    try:
        return [name for name, one in signature(function).parameters.items() if one.kind == one.POSITIONAL_OR_KEYWORD]
    except ValueError:  # some built-in functions do not say
        return []


def define_model(
    name: str,
    formulation: str,
    *,
    networks: Callable[[], Iterable[Network]] | Iterable[Network] | None = None,
    line_limit: str = "apparent",
    hint: str = "",
    solution: str = "",
    points: float = 4,
) -> None:
    """Define an exercise whose answer is a function that turns a network into a Pyomo model.

    It is judged by its optima, and by which operating points it admits. You are warned if the networks leave a kind of
    constraint untested.

    Args:
        name: The exercise's name, which is that of the variable that holds the answer.
        formulation: "dispatch", "network_flow", "dc" or "ac".
        networks: The networks to try, which have fixed loads and one PCC at most. The default ones have linear costs
            and no PCC, tap, shift or shunt.
        line_limit: What a rating limits: "apparent" power, "current" or "active" power.
        hint: What `hint` shows.
        solution: What `solution` shows.
        points: What it is worth when a class is marked.

    Example:
        >>> opflab.exercises.define_model("my_dc", "dc")
        >>> opflab.exercises.check("my_dc", lambda net: opflab.build(net, "network_flow")).status
        'wrong'
    """
    usual = {name: one.traits.physics for name, one in FORMULATIONS.items() if one.traits.name in STANDARD.values()}
    require_choice("formulation", formulation, usual)
    source = SAMPLES[usual[formulation]] if networks is None else networks
    paper = Paper(formulation, cache(lambda: list(source() if callable(source) else source)), line_limit)
    for what in paper.untested() if networks is not None else ():
        warn(f"The networks of the exercise {name} do not test {what}. A model without that would pass.")
    define_paper(name, paper, hint=hint, solution=solution, points=points)


def define_paper(name: str, paper: Paper, *, hint: str = "", solution: str = "", points: float = 4) -> None:
    define(Exercise(name, lambda function, student_id: mark_model(function, paper), hint, solution, points))


def define(exercise: Exercise) -> None:
    if not (isinstance(exercise.name, str) and exercise.name.isidentifier()):
        raise CaseError(
            f"An exercise is named after the variable that holds its answer, and {exercise.name!r} cannot be one."
        )
    if exercise.name in ("file", "student_id", "marks", "out_of", "note") or exercise.name.endswith("_feedback"):
        raise CaseError(f"The table of marks has a column {exercise.name} already. Choose another name.")
    DEFINED[exercise.name] = exercise
