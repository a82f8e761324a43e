"""When no limit or load can give way, a built-in equation must. This says which, in the grid's terms."""

import numpy as np

from opflab.errors import amount
from opflab.explaining.failures.any_model import row_easing, with_soft_rows
from opflab.explaining.failures.relaxation import LimitChange
from opflab.models.machinery.changes import Changes
from opflab.solvers import CompiledModel, Scaling, Settings, SolvedModel

LOOP = "the voltages at the ends of branch {label} do not fit any flow on it: look at the shifts and taps in its loop"
SENTENCES = {  # by row: how readily it gives way, and what that means
    "set_point": (1, "generator {label} must leave its set-point p_mw by {size} MW"),
    "trade_set_point": (1, "grid connection {label} must leave its set-point p_mw by {size} MW"),
    "power_factor": (1, "generator {label} must leave its fixed power factor by {size} MVAr"),
    "capability": (1, "generator {label} must leave its capability curve by {size} MVAr"),
    "most_open": (1, "{size} more branches must be allowed to open"),
    "reference": (2, "reference bus {label} cannot be held at its angle va_deg"),
    "reference_side": (2, "reference bus {label} cannot be held at its angle va_deg"),
    "angle_limit_if_on": (2, "branch {label} cannot keep within its angle limit"),
    "balance": (5, "{bus} has {size} MW {too}"),
    "q_balance": (5, "{bus} has {size} MVAr {too}"),
    "ohms_law": (100, LOOP),
    "ohms_law_if_on": (100, LOOP),
    "q_ohms_law": (100, LOOP),
}


def nearest_point(
    compiled: CompiledModel, scaling: Scaling, changes: Changes, settings: Settings
) -> tuple[SolvedModel, list[LimitChange]]:
    weights = np.array([SENTENCES.get(name, (1000,))[0] for name, _ in compiled.row_keys], dtype=float)
    nearest, over = with_soft_rows(compiled, scaling, np.where(changes.own_rows, 0.01, weights), settings)
    easings = []
    for i in over:
        (name, key), easing = compiled.row_keys[i], row_easing(compiled, i, over[i])
        if not changes.own_rows[i]:
            label = key[0] if isinstance(key, tuple) else key
            sentence = SENTENCES.get(name, (0, f"the {name.replace('_', ' ')} of {{label}} cannot hold"))[1]
            bus, too = "the system" if key is None else f"bus {label}", "too much" if over[i] > 0 else "too little"
            easing = easing._replace(sentence=sentence.format(label=label, size=amount(abs(over[i])), bus=bus, too=too))
        easings.append(easing)
    return nearest, easings
