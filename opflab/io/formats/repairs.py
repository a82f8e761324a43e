"""Puts back what powerio parses and leaves out of MATPOWER's tables, where those can hold it in another form."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

import numpy as np

from opflab.errors import CaseError
from opflab.io.limits import Json
from opflab.io.matlab.columns import COLUMN_NUMBERS
from opflab.io.matlab.types import Struct

if TYPE_CHECKING:
    from powerio import BalancedNetwork

GS, BS, BR_B = (COLUMN_NUMBERS[name] - 1 for name in ("GS", "BS", "BR_B"))


def repair(case: Struct, parsed: "BalancedNetwork", place: str) -> None:
    for table, width in (("bus", 13), ("gen", 10), ("branch", 13)):
        if not np.size(case.get(table, ())):
            case[table] = np.zeros((0, width))
    if len(case["branch"]) != len(parsed.branches):
        raise CaseError(f"{place}: not all of its branches could be converted")
    _add_end_shunts(case, parsed)
    for transformer in parsed.transformers_3w:
        _add_star(case, transformer, parsed.base_mva)
    if "gencost" not in case and any(unit["cost"] for unit in parsed.generators):
        _add_costs(case, parsed)


def _add_end_shunts(case: Struct, parsed: "BalancedNetwork") -> None:
    """A transformer's iron losses, and charging that differs between the ends, become shunts of the buses."""
    bus, row_of = case["bus"], {i: n for n, i in enumerate(case["bus"][:, 0].tolist())}
    lines: Sequence[Mapping[str, Json]] = parsed.branches
    for row, line in zip(case["branch"], lines, strict=True):
        if line["in_service"] and (line["g_fr"] or line["g_to"] or line["b_fr"] != line["b_to"]):
            row[BR_B] = 0
            for i, end, tap in ((line["from_id"], "fr", line["tap"] or 1), (line["to_id"], "to", 1)):
                if i in row_of:
                    shunt = np.array([line[f"g_{end}"], line[f"b_{end}"]])
                    bus[row_of[i], [GS, BS]] += shunt * parsed.base_mva / tap**2


def _add_star(case: Struct, transformer: Mapping[str, Json], base_mva: float) -> None:
    """A transformer with three windings is three branches that meet at a new bus."""
    z12, z23, z31 = (complex(pair["r"], pair["x"]) for pair in transformer["z"])
    star, is_on = case["bus"][:, 0].max() + 1, transformer["in_service"]
    shunt = transformer["mag_g"] * base_mva, transformer["mag_b"] * base_mva
    row = [star, 1 if is_on else 4, 0, 0, *shunt, 1, transformer["star_vm"], transformer["star_va"], 0, 1, 2, 0]
    _append(case, "bus", row)
    if "bus_name" in case:
        case["bus_name"] = np.vstack([case["bus_name"], [[f"star of {transformer['name'] or transformer['uid']}"]]])
    legs = z12 + z31 - z23, z12 + z23 - z31, z23 + z31 - z12
    are_connected = transformer.get("extras", {}).get("winding_in_service", [True] * 3)
    for winding, z, is_connected in zip(transformer["windings"], legs, are_connected, strict=True):
        z = z / 2 if abs(z) > 1e-9 else 1e-6j  # one leg often has none, and the AC equations need some
        ratings = winding["rate_a"], winding["rate_b"], winding["rate_c"]
        row = [winding["bus"], star, z.real, z.imag, 0, *ratings, winding["tap"], winding["shift"]]
        row.append(is_on and is_connected)
        _append(case, "branch", row)


def _append(case: Struct, table: str, row: list[float]) -> None:
    case[table] = np.vstack([case[table], np.pad(np.array(row, dtype=float), (0, case[table].shape[1] - len(row)))])


def _add_costs(case: Struct, parsed: "BalancedNetwork") -> None:
    """powerio writes costs only if every unit has one."""
    rows = [
        [cost["model"], cost["startup"], cost["shutdown"], cost["ncost"], *cost["coeffs"]]
        if (cost := unit["cost"])
        else [2, 0, 0, 1, np.nan]
        for unit in parsed.generators
    ]
    case["gencost"] = np.array([row + [0] * (max(map(len, rows)) - len(row)) for row in rows], dtype=float)
