"""`Finding`: one mistake that the marker has found in a model."""

from typing import NamedTuple

from opflab.errors import amount, listing
from opflab.results.network_state import NetworkState

# Groups of mistakes, by their names in `Mark.mistake`.
EQUATION_MISTAKES = {"balance", "flow equation", "phase shift", "parallel lines", "load left out"}
RATING_MISTAKES = {"line limit", "one-sided limit", "limit at one end only"}


class Finding(NamedTuple):
    mistake: str  # its short name
    advice: str
    evidence: str = ""  # what the model does on the network of `state`
    state: NetworkState | None = None
    is_missing_angle_limit: bool = False


def mistakes_in(findings: list[Finding]) -> set[str]:
    return {finding.mistake for finding in findings}


def describe_dispatch(state: NetworkState) -> str:
    return f"outputs of {listing(amount(round(p, 6)) for p in state.point.generators.real)} MW"
