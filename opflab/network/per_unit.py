"""Turns a line's ohms, microsiemens and amperes into per unit and MVA."""

from math import isclose, isnan, sqrt

# Each column that a line may be given in, and the column that it becomes.
PHYSICAL_COLUMNS = {"r_ohm": "r_pu", "x_ohm": "x_pu", "b_us": "b_pu", "rating_a": "rating_mva"}


def to_per_unit(column: str, amount: float, from_kv: float, to_kv: float, base_mva: float) -> float:
    """Convert one figure of a balanced three-phase line. Voltages are line to line."""
    if isnan(from_kv) or isnan(to_kv):
        raise ValueError("needs vn_kv, the nominal voltage, at both of the line's buses")
    if not isclose(from_kv, to_kv):
        raise ValueError(
            f"could refer to {from_kv:g} kV or to {to_kv:g} kV; give a transformer {PHYSICAL_COLUMNS[column]} instead"
        )
    base_ohm = from_kv**2 / base_mva
    factors = {"b_us": base_ohm / 1e6, "rating_a": sqrt(3) * from_kv / 1e3}
    return amount * factors.get(column, 1 / base_ohm)
