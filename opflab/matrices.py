"""The network as matrices: pandas tables labelled by the user's own buses and branches.

Rows and columns that are out of service are left out. Matrices that are mostly zeros become sparse tables beyond 500
rows; `.sparse.to_coo()` then gives scipy's form.
"""

from opflab.physics.matrices import (
    bus_reactance,
    bus_susceptance,
    incidence,
    jacobian,
    line_admittances,
    line_susceptance,
    lodf,
    ptdf,
    sensitivities,
    transfer_factors,
    ybus,
)

__all__ = [
    "bus_reactance",
    "bus_susceptance",
    "incidence",
    "jacobian",
    "line_admittances",
    "line_susceptance",
    "lodf",
    "ptdf",
    "sensitivities",
    "transfer_factors",
    "ybus",
]
