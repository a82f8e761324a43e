"""The signature and the docstring of `opflab.models.<name>.build`, as a user calls it."""

from inspect import Parameter, Signature
from typing import Any

from opflab.models.machinery.origin import Traits
from opflab.physics.levels import Physics

DOCSTRING = """{summary}

Args:
    network: The network, as it stands now. Later edits to its tables do not reach the model.
    block: A Block of your own model to write into.
{options}
Returns:
    The Pyomo model, or the block. It is the same as that of `opflab.build(network, "{name}", ...)`.

Example:
    >>> net = opflab.load_case("two_bus"){needs}
    >>> list(opflab.models.{name}.build(net).buses)
    [1, 2]
"""
MEANINGS = {
    "line_limit": 'What a rating limits: "apparent" power, "current" or "active" power.',
    "hold_active_power": "Keep each unit at its `p_mw`, except for those at a reference bus.",
}


def usage(called: Signature, summary: str | None, traits: Traits, defaults: dict[str, Any]) -> tuple[Signature, str]:
    """An option of one formulation alone is explained in its summary."""
    network, block, _ = called.parameters.values()
    parameters = [network, block, *(Parameter(name, block.kind, default=value) for name, value in defaults.items())]
    meanings = MEANINGS | {"objective": f"What to minimise: {', '.join(traits.objectives)}."}
    options = "".join(f"    {name}: {meanings.get(name, 'See above.')}\n" for name in defaults)
    needs = '\n    >>> net.buses["zone"] = ["north", "south"]' * (traits.physics == Physics.ZONAL)
    needs += '\n    >>> net.generators["build_cost_per_h"] = [None, 100]' * traits.with_candidates
    text = DOCSTRING.format(summary=summary, options=options, name=traits.name, needs=needs)
    return called.replace(parameters=parameters), text
