"""The values of a model's variables: where a solver starts, and what it found."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import pyomo.environ as pyo

from opflab.errors import CaseError
from opflab.models.machinery.base import Model

AS_GOOD_AS_UNLIMITED = 1e4  # times the network's typical power


def start_between(low: float, high: float, typical_mw: float) -> float:
    """The middle of two limits, or the value nearest to 0 if one of them stands for no limit."""
    is_limited = high - low < AS_GOOD_AS_UNLIMITED * typical_mw
    return (low + high) / 2 if is_limited else min(max(0.0, low), high)


def values(m: Model, name: str, keys: Iterable[Any]) -> np.ndarray:
    component: Any = getattr(m, name, None)
    keys = list(keys)
    try:
        if not keys or component.ctype is pyo.Var:
            return np.array([component[key].value or 0.0 for key in keys], dtype=float)
        return np.array([pyo.value(component[key]) for key in keys], dtype=float)
    except (AttributeError, KeyError):
        needed = f"{name}, with an entry such as {name}[{keys[0]!r}]"
        raise CaseError(f"To be read as a result, the model needs {needed}.") from None


def snapped(numbers: np.ndarray, low: Any, high: Any, typical: float) -> np.ndarray:
    """Interior-point solvers stop a hair to either side of a limit."""
    if not len(numbers):
        return numbers
    noise = 1e-7 * typical
    return np.where(abs(numbers - low) < noise, low, np.where(abs(numbers - high) < noise, high, numbers))
