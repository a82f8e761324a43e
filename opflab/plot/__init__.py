"""Figures, in matplotlib. Each function takes `ax=`, draws on it, and returns it."""

from opflab.plot.charts import (
    eigenvalues,
    phasors,
    price_against_load,
    price_components,
    ptdf,
    slp_convergence,
    voltage_profile,
)
from opflab.plot.diagram import network
from opflab.plot.merit import merit_order
from opflab.plot.region import feasible_region
from opflab.plot.sliders import slider

__all__ = [
    "eigenvalues",
    "feasible_region",
    "merit_order",
    "network",
    "phasors",
    "price_against_load",
    "price_components",
    "ptdf",
    "slider",
    "slp_convergence",
    "voltage_profile",
]
