"""Where PyPSA's optimisation does what one would not expect. Reading and writing both warn of these."""

import re

Version = tuple[int, ...]

# The first versions that do each of these.
HOLDS_P_SET_SINCE = (1, 0)
SHIFTS_IN_OPF_SINCE = (1, 3)
LIMITS_ANGLES_SINCE = (1, 4)
SKIPS_INACTIVE_BRANCHES_SINCE = (1, 4)  # before, such a branch still held the angles at its two ends together

RAMPS_AT_START_AND_STOP = (
    "PyPSA's ramp limits also demand a high output at a start or before a stop, and opflab's do not. "
    "They agree if ramp_limit_start_up and ramp_limit_shut_down are at most p_min_pu plus the ramp limits"
)


def version_of(text: str) -> Version:
    """A network that does not say which PyPSA made it is taken to be a recent one."""
    return tuple(map(int, re.findall(r"\d+", text)[:2])) or LIMITS_ANGLES_SINCE


def ramps_bind_at_start_or_stop(p_min: float, up: float, down: float, start_up: float, shut_down: float) -> bool:
    """All are shares of p_nom. At a stop, PyPSA's row for rising says 0 - p ≤ up - start_up. A start mirrors that."""
    return max(start_up - up, shut_down - down) > p_min + 1e-9
