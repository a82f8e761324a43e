"""What other code may assume of a formulation's exact equations.

A promise names its formulation, and is no part of the decorator, so that a changed copy of a file does not inherit it.
"""

from math import inf
from typing import NamedTuple


class Promise(NamedTuple):
    is_standard: bool = False  # the usual model of its physics, with which a user's own is compared
    swept_as: str = ""  # a model with the same answer, whose limits and costs a `Template` can change
    bound_up_to: int = 0  # it allows every AC solution. The most buses on which it is tried as a proof of infeasibility
    lazy_above: float = inf  # its `violated` misses no limit. Beyond so many buses, `solve` writes only those it finds


PROMISES: dict[str, Promise] = {}
