"""Keeps a formulation working that was copied from a builder of an earlier release, with that release's imports."""

import sys
from importlib import import_module
from types import ModuleType

MOVED = {
    "opflab.models.base": "opflab.models.machinery.base",
    "opflab.models.declaring": "opflab.models.machinery.declaring",
    "opflab.models.operating_point": "opflab.models.machinery.operating_point",
    "opflab.models.origin": "opflab.models.machinery.origin",
    "opflab.models.values": "opflab.models.machinery.values",
    "opflab.solvers.hints": "opflab.solvers.pyomo_interface.hints",
}


def provide_old_imports() -> None:
    for old_name, new_name in MOVED.items():
        sys.modules[old_name] = import_module(new_name)

    arrays = import_module("opflab.physics.arrays")
    vars(arrays)["Point"] = arrays.OperatingPoint

    # A builder used to end with a line that allowed shortcuts. Nothing reads it now: each shortcut tests the model.
    promises = sys.modules["opflab.models.promises"] = ModuleType("opflab.models.promises")
    vars(promises).update(PROMISES={}, Promise=dict)
