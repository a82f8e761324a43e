"""Numbers in a file that are allowed, and are more likely to be in another unit."""

import numpy as np
import pandas as pd

from opflab.errors import listing, warn
from opflab.network.rules import HIGHEST_PU, HIGHEST_TAP, WHAT_A_TAP_IS
from opflab.network.tables import Network


def warn_of_doubts(network: Network, place: str) -> None:
    buses, lines = network.buses, network.branches
    tap, kv = lines["tap"].to_numpy(), buses["vn_kv"]
    turns = kv.reindex(lines["from_bus"]).to_numpy() / kv.reindex(lines["to_bus"]).to_numpy()
    with np.errstate(all="ignore"):
        off, turns_off = abs(np.log(tap)), abs(np.log(turns))
    is_odd = (off >= np.log(2)) | ((off > np.log(1.25)) & (abs(off - turns_off) < 0.06))
    if odd := lines.index[is_odd & (off < np.log(HIGHEST_TAP)) & lines["in_service"]].tolist():
        warn(f"{place}: the tap of branch {listing(odd)} is far from 1. {WHAT_A_TAP_IS}.")
    low, high = (pd.to_numeric(buses[name], errors="coerce") for name in ("vm_min_pu", "vm_max_pu"))
    is_in_kv = (high / kv).between(1, 1.2) & (high > HIGHEST_PU)
    if odd := buses.index[(high.between(100, 120) | is_in_kv) & (low <= HIGHEST_PU)].tolist():
        warn(f"{place}: vm_max_pu of bus {listing(odd)} is far above 1. Is it in percent, or in kV?")
