"""The small, commented case that `opflab new` writes."""

from opflab.io.sheets.reading import FORMAT_VERSION
from opflab.io.sheets.sheet import Rows, Verbatim

NOTES = {
    "settings": "Per-unit values are on base_mva. Rows above a header are not read.",
    "buses": "A label is a number or a name. vn_kv is line to line. Equal voltage limits fix the voltage.",
    "generators": "The unit is in the header: p_max_kw or p_max_mw. Add cost_per_mw2h for a quadratic cost.",
    "loads": "A load is fixed unless it has a shed_cost_per_mwh or a bid_per_mwh.",
    "branches": "Lines can also be given as r_ohm and x_ohm, or r_pu and x_pu. A blank rating means no limit.",
    "grid_connections": "The PCC, where the network buys from a larger grid or sells to it. Delete the row if none.",
}
TABLES: dict[str, Rows] = {
    "settings": [["setting", "value"], ["format_version", FORMAT_VERSION], ["base_mva", 1]],
    "buses": [
        ["bus", "vn_kv", "vm_min_pu", "vm_max_pu", "is_reference"],
        ["substation", 0.4, 1, 1, "yes"],
        ["street", 0.4, 0.95, 1.05, "no"],
        ["barn", 0.4, 0.95, 1.05, "no"],
    ],
    "generators": [
        ["generator", "bus", "p_min_kw", "p_max_kw", "q_min_kvar", "q_max_kvar", "cost_per_mwh"],
        ["PV", "barn", 0, 20, -5, 5, 0],
        ["diesel", "street", 0, 30, -10, 10, 320],
    ],
    "loads": [
        ["load", "bus", "p_kw", "q_kvar", "shed_cost_per_mwh"],
        ["houses", "street", 40, 10, None],
        ["pump", "barn", 5, 2, 1000],
    ],
    "branches": [
        ["branch", "from_bus", "to_bus", "length_km", "r_ohm_per_km", "x_ohm_per_km", "rating_a"],
        [1, "substation", "street", 0.2, 0.32, 0.08, 210],
        [2, "street", "barn", 0.1, 0.64, 0.09, 140],
    ],
    "grid_connections": [
        ["grid_connection", "bus", "buy_per_mwh", "sell_per_mwh", "p_max_kw"],
        ["PCC", "substation", 200, 60, 100],
    ],
}


def template() -> dict[str, Rows]:
    return {table: [[Verbatim(f"# {NOTES[table]}")], *rows] for table, rows in TABLES.items()}
