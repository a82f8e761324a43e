"""What the planning model may decide about a row: how many times it is built, or how far its rating may change."""

from math import inf, isnan, nan

from opflab.network.elements import AnyElement, Branch, DcLine, Generator, Storage, is_candidate

SIZED = ("generators", "storage", "dc_lines")  # the tables whose candidates can be built more than once, or in part
CANDIDATES = ("generators", "branches", "storage", "dc_lines")  # the tables that have a build_cost_per_h
# The columns of a candidate, each with what it holds in an ordinary row.
ORDINARY = {"build_cost_per_h": nan, "built_min": 0.0, "built_max": nan, "is_existing": False}
# The columns that what is built multiplies. The ramps are among them only if the generator `has_scaled_ramps`.
SIZE_COLUMNS = {
    "generators": ("p_min_mw", "p_max_mw", "cost_per_h"),
    "storage": ("p_max_mw", "charge_max_mw", "energy_max_mwh", "energy_min_mwh"),
    "dc_lines": ("p_min_mw", "p_max_mw", "loss_mw"),
}
RAMPS = ("ramp_up_mw_per_h", "ramp_down_mw_per_h")

Sized = Generator | Storage | DcLine


def built_today(row: Sized | Branch) -> int:
    """How many times a candidate stands before the plan: 1 if it `is_existing`, and else 0."""
    return 0 if isinstance(row, Branch) else int(row.is_existing)


def is_unbuilt(row: Sized | Branch) -> bool:
    """Whether it exists only if the planning model builds it."""
    return is_candidate(row) and not built_today(row)


def as_it_stands(row: AnyElement) -> AnyElement:
    """The row as every model but planning sees it: an existing candidate is an ordinary row."""
    return row._replace(**ORDINARY) if is_candidate(row) and built_today(row) else row


def built_range(row: Sized) -> tuple[float, float]:
    """The least and the most times that its size may be built. An ordinary row stands once."""
    if not is_candidate(row):
        return 1.0, 1.0
    return row.built_min, 1.0 if isnan(row.built_max) else row.built_max


def at_most_built(row: Sized, size: float) -> float:
    """One of the row's sizes, such as its `p_max_mw`, when as much as possible is built."""
    _, most = built_range(row)
    return _times(most, size)


def output_range(unit: Generator) -> tuple[float, float]:
    """The lowest and the highest output of a running generator in MW, whatever is built."""
    counts = built_range(unit)
    lowest = min(_times(count, unit.p_min_mw) for count in counts)
    highest = max(_times(count, unit.p_max_mw) for count in counts)
    return lowest, highest


def has_scaled_ramps(unit: Generator) -> bool:
    """Whether its ramp limits grow with what is built."""
    return is_candidate(unit) and not isnan(unit.built_max)


def is_upgradable(line: Branch) -> bool:
    """Whether the planning model chooses its rating. A branch with no limit has no use for another."""
    return not isnan(line.upgrade_max_mva) and line.rating_mva < inf


def _times(count: float, size: float) -> float:
    """Their product, in which 0 times infinity is 0."""
    return count * size if count and size else 0.0
