"""The signature and the docstring of `opflab.models.<name>.build`, as a user calls it."""

from collections.abc import Mapping
from inspect import Parameter, Signature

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
    >>> net = opflab.load_case("two_bus"){setup}
    >>> list(opflab.models.{name}.build(net).buses)
    [1, 2]
"""
MEANINGS = {
    "line_limit": 'What a rating limits: "apparent" power, "current" or "active" power.',
    "hold_active_power": "Keep each unit at its `p_mw`, except for those at a reference bus.",
}


def usage(
    called: Signature, summary: str | None, traits: Traits, defaults: Mapping[str, object]
) -> tuple[Signature, str]:
    """The signature `called` with each option by name in place of `**options`, and the docstring that goes with it.

    An option that only one formulation has is explained in its `summary`.
    """
    network, block, _ = called.parameters.values()
    options = [Parameter(name, block.kind, default=value) for name, value in defaults.items()]
    signature = called.replace(parameters=[network, block, *options])

    meanings = MEANINGS | {"objective": f"What to minimise: {', '.join(traits.objectives)}."}
    option_lines = "".join(f"    {name}: {meanings.get(name, 'See above.')}\n" for name in defaults)
    docstring = DOCSTRING.format(summary=summary, options=option_lines, name=traits.name, setup=_example_setup(traits))
    return signature, docstring


def _example_setup(traits: Traits) -> str:
    """The lines of the example that give the network the data that this formulation needs."""
    lines = []
    if traits.physics == Physics.ZONAL:
        lines.append('net.buses["zone"] = ["north", "south"]')
    if traits.with_candidates:
        lines.append('net.generators["build_cost_per_h"] = [None, 100]')
    return "".join(f"\n    >>> {line}" for line in lines)
