"""Marks numbers, and lists, dictionaries and tables of them."""

from collections.abc import Mapping
from math import isclose, pi
from typing import Any

import numpy as np
import pandas as pd
import pyomo.environ as pyo

from opflab.errors import listing
from opflab.network.cells import YES_OR_NO
from opflab.teaching.exercises.marks import RIGHT, Mark, MarkedError, marked_wrong, wrong

FACTORS = (  # by which a wrong answer may differ from the right one
    ((-1,), "sign", "The size is right, and the sign is not."),
    ((180 / pi, pi / 180), "degrees for radians", "It is off by a factor of 57.3: are degrees and radians mixed up?"),
    (
        (100, 0.01),
        "per unit mixed with MW",
        "It is off by a factor of 100: is per unit mixed with MW, or a share with a percentage?",
    ),
    (
        (1e3, 1e-3, 1e6, 1e-6),
        "unit prefix",
        "It is off by a power of 1000: check the unit's prefix, such as kW against MW.",
    ),
)
NEGATED_PRICE = (
    "The sign is the wrong way round. A price is the rise in cost for one more MW of load: "
    "which side of the balance is the load on?"
)


def mark_value(answer: Any, expected: Any, *, tolerance: float, is_price: bool = False, mistakes: Any = ()) -> Mark:
    """`expected` may hold an Interval wherever any value in a range is right."""
    if isinstance(expected, bool | str):
        word = str(answer).strip().lower()
        is_right = YES_OR_NO.get(word) is expected if isinstance(expected, bool) else word == expected.lower()
        why = next((why for value, why in mistakes if str(value).lower() == word), "That is not it.")
        return RIGHT if is_right else wrong(why)
    try:
        given, (low, high) = _aligned(answer, expected), _bounds(expected)
    except MarkedError as error:
        return error.mark

    def misses(values: np.ndarray) -> np.ndarray:
        allowed = tolerance * np.maximum(abs(high), 0.01 * abs(high).max()) + 1e-9
        return ~(abs(values - (np.clip(values.real, low.real, high.real) + 1j * low.imag)) <= allowed)

    if not misses(given).any():
        return RIGHT
    for value, why in mistakes:
        if np.allclose(given, _aligned(value, expected), rtol=tolerance, atol=1e-9):
            return wrong(why, "foreseen")
    if given.imag.any() and not misses(given.conjugate()).any():
        why = "The imaginary part has the wrong sign. Is a conjugate missing, or on the wrong factor?"
        return wrong(why, "conjugate")
    for factors, mistake, why in FACTORS:
        if any(not misses(given / factor).any() for factor in factors):
            return wrong(NEGATED_PRICE, "negated price") if mistake == "sign" and is_price else wrong(why, mistake)
    if len(given) > 1:
        names = np.array(list(_entries(expected)), dtype=object)[misses(given)]
        return wrong(f"These entries are not right: {listing(names)}.")
    is_near = isclose(abs(given[0]), abs(high[0]), rel_tol=10 * tolerance) and (given[0] * high[0].conjugate()).real > 0
    is_near &= low[0] == high[0]
    return wrong("It is close. Keep more digits along the way." if is_near else "That is not the value.")


def _entries(value: Any) -> dict[str, Any]:
    if isinstance(value, pd.DataFrame):
        return {f"({row}, {column})": value.loc[row, column] for row in value.index for column in value.columns}
    if isinstance(value, Mapping | pd.Series):
        return {str(key): entry for key, entry in value.items()}
    return {str(n): entry for n, entry in enumerate(np.array(value, dtype=object).ravel(), 1)}


def _bounds(expected: Any) -> tuple[np.ndarray, np.ndarray]:
    entries = _entries(expected).values()
    pairs = [(one.left, one.right) if isinstance(one, pd.Interval) else (one, one) for one in entries]
    low, high = np.array(pairs, dtype=complex).T
    return low, high


def _aligned(answer: Any, expected: Any) -> np.ndarray:
    """In the order of `expected`: by label if both have labels."""
    wanted, labelled = _entries(expected), (Mapping, pd.Series, pd.DataFrame)
    try:
        given = _entries(answer)
        if isinstance(answer, labelled) and isinstance(expected, labelled):
            if missing := [key for key in wanted if key not in given]:
                raise marked_wrong(f"There is no entry for {listing(missing)}.", "shape")
            given = {key: given[key] for key in wanted}
        if len(given) != len(wanted):
            numbers = f"{len(wanted)} number{'s' * (len(wanted) > 1)}"
            raise marked_wrong(f"This asks for {numbers}, and you gave {len(given)}.", "shape")
        return np.array([complex(entry if isinstance(entry, str) else pyo.value(entry)) for entry in given.values()])
    except (TypeError, ValueError, OverflowError):
        raise marked_wrong("This asks for numbers, without units or other text.", "shape") from None
