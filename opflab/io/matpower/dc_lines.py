"""MATPOWER's table `dcline`, which has a column for each of opflab's."""

from collections.abc import Callable, Mapping
from math import isnan

import numpy as np
import pandas as pd

from opflab.errors import CaseError, listing, refuse, warn
from opflab.network.candidates import is_unbuilt
from opflab.network.elements import DcLine, Label

COLUMNS = ["from_bus", "to_bus", "in_service", "p_mw", "delivered", "q_from_set_mvar", "q_to_set_mvar"]
COLUMNS += ["vm_from_set_pu", "vm_to_set_pu", "p_min_mw", "p_max_mw"]
COLUMNS += ["q_from_min_mvar", "q_from_max_mvar", "q_to_min_mvar", "q_to_max_mvar", "loss_mw", "loss_per_mw"]
BACKWARDS = "a backward flow has losses here, and MATPOWER counts them as a gain"


def read_dc_lines(matrix: np.ndarray, place: Callable[[str, int | None], str]) -> pd.DataFrame:
    if matrix.shape[1] < len(COLUMNS):
        raise CaseError(f"{place('dcline', 0)}: dcline has {matrix.shape[1]} columns, and needs {len(COLUMNS)}")
    blanks = np.argwhere(np.isnan(matrix[:, : len(COLUMNS)])).tolist()
    refuse(f"{place('dcline', row)}: column {column + 1} is NaN, where a number is needed" for row, column in blanks)
    frame = pd.DataFrame(matrix[:, : len(COLUMNS)], range(1, len(matrix) + 1), COLUMNS).drop(columns="delivered")
    frame["in_service"] = frame["in_service"] > 0
    for column in ("vm_from_set_pu", "vm_to_set_pu"):
        frame[column] = frame[column].where(frame[column] > 0)
    if lossy := frame.index[frame["in_service"] & (frame["p_min_mw"] < 0) & (frame["loss_per_mw"] > 0)].tolist():
        warn(f"{place('dcline', None)}: on DC line {listing(lossy)}, {BACKWARDS}.")
    return frame


def dc_line_row(line: DcLine, number: Mapping[Label, int]) -> list[float]:
    cells = line._asdict() | {"from_bus": number[line.from_bus], "to_bus": number[line.to_bus]}
    cells |= {"p_min_mw": line.least_mw, "delivered": line.p_mw - line.loss_mw - line.loss_per_mw * abs(line.p_mw)}
    cells["in_service"] = line.in_service and not is_unbuilt(line)
    return [1.0 if isnan(cells[column]) else cells[column] for column in COLUMNS]  # a voltage must be given
