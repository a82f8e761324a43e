"""The values of a model's variables: where a solver starts, and what it found."""

from collections.abc import Hashable, Iterable

import numpy as np
import pyomo.environ as pyo

from opflab.errors import CaseError
from opflab.models.machinery.base import Model

AS_GOOD_AS_UNLIMITED = 1e4  # times the network's typical power


def start_between(low: float, high: float, typical_mw: float) -> float:
    """The middle of two limits, or the value nearest to 0 if one of them stands for no limit."""
    is_limited = high - low < AS_GOOD_AS_UNLIMITED * typical_mw
    return (low + high) / 2 if is_limited else min(max(0.0, low), high)


def values(m: Model, name: str, keys: Iterable[Hashable]) -> np.ndarray:
    """These entries of the variable or expression with this name. A variable that has no value gives 0."""
    component: pyo.Component = getattr(m, name, None)
    keys = list(keys)
    try:
        if not keys or component.ctype is pyo.Var:
            return np.array([component[key].value or 0.0 for key in keys], dtype=float)
        return np.array([pyo.value(component[key]) for key in keys], dtype=float)
    except (AttributeError, KeyError):
        needed = f"{name}, with an entry such as {name}[{keys[0]!r}]"
        raise CaseError(f"To be read as a result, the model needs {needed}.") from None


def snapped(numbers: np.ndarray, low: np.ndarray | float, high: np.ndarray | float, typical: float) -> np.ndarray:
    """Move each number that is very near a limit onto it. Interior-point solvers stop just to one side of a limit."""
    if not len(numbers):
        return numbers
    noise = 1e-7 * typical
    is_at_low = abs(numbers - low) < noise
    is_at_high = abs(numbers - high) < noise
    return np.where(is_at_low, low, np.where(is_at_high, high, numbers))
