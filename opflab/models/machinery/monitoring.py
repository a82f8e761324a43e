"""Tells a builder which of its lazy rows to write. That is all of them, unless `solve` is adding them in rounds."""

from opflab.models.machinery.base import Model
from opflab.models.machinery.origin import origin_of
from opflab.network.elements import Label


def is_monitored(m: Model, k: Label) -> bool:
    """Whether the flow of this branch is to be defined."""
    origin = origin_of(m)
    return origin.monitored is None or k in origin.monitored_set


def monitored_pairs(m: Model, branches: list[Label], outages: list[Label]) -> list[tuple[Label, Label]]:
    """The pairs of one of these branches and one of these outages that are to get a limit."""
    monitored = origin_of(m).monitored
    if monitored is None:
        return [(k, o) for o in outages for k in branches]
    allowed_branches, allowed_outages = set(branches), set(outages)
    return [(k, o) for k, o in monitored if k in allowed_branches and o in allowed_outages]
