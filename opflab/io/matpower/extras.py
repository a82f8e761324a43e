"""What a MATPOWER file holds and opflab does not use. It is kept in columns of its own, and written back."""

import numpy as np
import pandas as pd

from opflab.io.matlab.columns import COLUMN_NUMBERS
from opflab.io.matlab.types import Struct
from opflab.network.tables import Network
from opflab.network.validation import CARRIED

EXTRAS = {  # by MATPOWER's table: ours, and its columns
    "branch": ("branches", ("RATE_B",)),
    "gen": ("generators", ("MBASE", "RAMP_AGC", "RAMP_10", "RAMP_30", "RAMP_Q", "APF")),
    "gencost": ("generators", ("STARTUP", "SHUTDOWN")),
}
AREA_PRICED_HERE = f"{CARRIED}price_ref_of_area"


def add_extras(frames: dict[str, pd.DataFrame], case: Struct, base_mva: float, *, is_version_1: bool) -> None:
    """Only the columns that hold something."""
    for field, (table, names) in EXTRAS.items():
        matrix, frame = case.get(field, np.zeros((0, 0))), frames[table]
        width = min(matrix.shape[1], 10) if is_version_1 else matrix.shape[1]
        for name in (name for name in names if COLUMN_NUMBERS[name] <= width and len(matrix) >= len(frame)):
            column = matrix[: len(frame), COLUMN_NUMBERS[name] - 1]
            if (column != (base_mva if name == "MBASE" else 0)).any():
                frame[CARRIED + name.lower()] = column
    areas = case.get("areas")
    if isinstance(areas, np.ndarray) and areas.dtype == float and areas.shape[1:] == (2,):
        by_bus = dict(areas[:, ::-1].tolist())
        frames["buses"][AREA_PRICED_HERE] = [by_bus.get(i, np.nan) for i in frames["buses"].index]


def put_extras(tables: dict[str, list[list]], network: Network) -> None:
    for field, (table, names) in EXTRAS.items():
        for name in names:
            numbers = _numbers(getattr(network, table), CARRIED + name.lower())
            for row, number in zip(tables.get(field, ()), numbers, strict=False):
                if not np.isnan(number):
                    row[COLUMN_NUMBERS[name] - 1] = number
    areas = zip(_numbers(network.buses, AREA_PRICED_HERE), tables["bus"], strict=False)
    if rows := sorted([area, bus[0]] for area, bus in areas if not np.isnan(area)):
        tables["areas"] = rows


def _numbers(frame: pd.DataFrame, column: str) -> list[float]:
    return pd.to_numeric(frame[column], errors="coerce").astype(float).tolist() if column in frame else []
