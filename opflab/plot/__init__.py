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
from opflab.plot.operations import contingencies, redispatch
from opflab.plot.region import feasible_region
from opflab.plot.schedules import commitment, dispatch, prices, state_of_charge
from opflab.plot.sliders import slider

__all__ = [
    "commitment",
    "contingencies",
    "dispatch",
    "eigenvalues",
    "feasible_region",
    "merit_order",
    "network",
    "phasors",
    "price_against_load",
    "price_components",
    "prices",
    "ptdf",
    "redispatch",
    "slider",
    "slp_convergence",
    "state_of_charge",
    "voltage_profile",
]
