"""The type of a Pyomo expression."""

from typing import Any, TypeAlias

# A number, a variable, or a Pyomo expression of them. Pyomo has no one class for these, and declares no types.
Expression: TypeAlias = Any
