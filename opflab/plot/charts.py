"""The plain charts."""

from collections.abc import Iterable, Mapping
from itertools import cycle

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from opflab import markets, matrices
from opflab.errors import CaseError, SolveError
from opflab.models.machinery.declaring import find, is_algorithm
from opflab.network.elements import Label
from opflab.network.grid import in_service
from opflab.network.tables import Network
from opflab.physics.levels import Physics
from opflab.plot.colours import BLUE, COLOURS, DASHES, GREEN, GREY, INK, MARKERS, ORANGE, PALE, RED, SKY
from opflab.plot.style import PLAIN, Power, axes, label_prices, label_ticks, legend, listed, name_of
from opflab.results.result import Result
from opflab.results.state_tables import StateTables, state_of
from opflab.studies.sweeps.sweeping import sweep


def ptdf(network: Network, slack: Label | None = None, *, ax: Axes | None = None) -> Axes:
    """The PTDF matrix as a heat map, with the numbers in it if they fit.

    Args:
        network: The network.
        slack: The slack bus. By default, the reference bus.
        ax: The Matplotlib axes to draw on. By default, those of a new figure.

    Returns:
        The axes.

    Example:
        >>> ax = opflab.plot.ptdf(opflab.load_case("five_bus"))
    """
    factors = matrices.ptdf(network, slack)
    if factors.empty:
        raise CaseError(f"{network.name} has no branches, and so no PTDFs")
    ax = axes(ax, (5.6, 3.6) if (is_small := len(factors) < 12) else (7, 5.6))
    image = ax.imshow(factors.to_numpy(), cmap="RdBu_r", vmin=-1, vmax=1, aspect="auto", interpolation="nearest")
    if len(factors) <= 20 and len(factors.columns) <= 14:
        for (row, column), share in np.ndenumerate(factors.to_numpy()):
            colour = "white" if abs(share) > 0.6 else INK
            ax.text(column, row, f"{share:z.2f}", ha="center", va="center", color=colour, size=9 if is_small else 7)
    label_ticks(ax.xaxis, factors.columns.tolist(), most=14)
    label_ticks(ax.yaxis, factors.index.tolist())
    ax.set(xlabel="Bus that sends 1 MW to the slack bus", ylabel="Branch")
    ax.figure.colorbar(image, ax=ax, label="Flow on the branch (MW per MW)")
    return ax


def price_components(result: Result, slack: Label | None = None, *, ax: Axes | None = None) -> Axes:
    """Each price as energy, congestion and loss. Beyond 30 buses, they are in order of price.

    Args:
        result: A result whose objective is the cost.
        slack: The bus whose price is the energy component. By default, the reference bus.
        ax: The Matplotlib axes to draw on. By default, those of a new figure.

    Returns:
        The axes.

    Example:
        >>> ax = opflab.plot.price_components(opflab.solve(opflab.load_case("five_bus")))
    """
    parts, ax = markets.price_components(result, slack).dropna(), axes(ax)
    is_many = len(parts) > 30
    parts = parts.iloc[np.argsort(parts.sum(axis=1).to_numpy())] if is_many else parts
    x, above, below = np.arange(len(parts)), np.zeros(len(parts)), np.zeros(len(parts))
    for (name, part), colour, hatch in zip(parts.items(), (SKY, ORANGE, GREEN), ("", "//", "xxx"), strict=True):
        if name == "energy" or part.abs().max() > 1e-6:
            base = np.where(part >= 0, above, below)
            look = {"facecolor": colour, "edgecolor": "white", "lw": 0, "hatch": hatch, "label": str(name).capitalize()}
            if is_many:
                ax.fill_between(x, base, base + part, step="mid", **look)
            else:
                ax.bar(x, part, 0.65, base, **look)
            above, below = above + np.maximum(part, 0), below + np.minimum(part, 0)
    ax.plot(x, parts.sum(axis=1), "-" if is_many else "D", color=INK, label="LMP: their sum")
    ax.axhline(0, color=GREY, lw=0.6)
    if not is_many:
        label_ticks(ax.xaxis, parts.index.tolist(), most=30)
    ax.use_sticky_edges = False
    ax.set(xlabel="Buses, from lowest to highest LMP (count)" if is_many else "Bus")
    label_prices(ax, result.network)
    legend(ax)
    return ax


def price_against_load(
    network: Network, formulation: str = "dc", *, scales: Iterable[float] | None = None, ax: Axes | None = None
) -> Axes:
    """The LMPs as all loads grow together. Beyond six buses, it shows their range and their median.

    Args:
        network: The network.
        formulation: Its name.
        scales: The factors by which all loads are multiplied.
        ax: The Matplotlib axes to draw on. By default, those of a new figure.

    Returns:
        The axes.

    Example:
        >>> ax = opflab.plot.price_against_load(opflab.load_case("two_bus"), scales=[0.2, 0.5, 1])
    """
    grid, physics = in_service(network), Physics.AC if is_algorithm(formulation) else find(formulation).traits.physics
    scales = np.linspace(0.01, 2, 40 if physics > Physics.DC else 400) if scales is None else list(scales)
    study = sweep(network, {"loads.p_mw.scale": scales, "loads.q_mvar.scale": scales}, formulation, progress=False)
    unsolved = ~study.summary["status"].isin(["solved", "check_failed"]).to_numpy()
    if unsolved.all():
        raise CaseError(f"{network.name} has no solution at any of these loads")
    prices, power, ax = study.buses["price"].unstack().reindex(study.summary.index), Power.of(grid.typical_mw), axes(ax)
    load = np.array(scales) * sum(load.p_mw for load in grid.loads.values()) * power.per_mw
    if physics == Physics.COPPER_PLATE:
        ax.plot(load, prices.iloc[:, 0], color=BLUE, drawstyle="steps-mid", lw=2, label="Every bus")
    elif len(prices.columns) <= len(COLOURS):
        for n, (bus, dashes) in enumerate(zip(grid.buses, cycle(DASHES))):
            if bus in prices:
                look = {"color": COLOURS[n], "ls": dashes, "lw": 3 - 0.35 * n}
                ax.plot(load, prices[bus], drawstyle="steps-mid", label=f"Bus {name_of(bus)}", **look)
    else:
        ax.fill_between(load, prices.min(axis=1), prices.max(axis=1), fc=SKY, alpha=0.5, label="Range of the buses")
        ax.plot(load, prices.median(axis=1), color=BLUE, label="Median")
    if unsolved.any():
        ax.fill_between(load, 0, 1, where=unsolved, transform=ax.get_xaxis_transform(), color=PALE, label="No solution")
    ax.set(xlabel=f"Total load ({power.unit})")
    label_prices(ax, network)
    legend(ax)
    return ax


def voltage_profile(results: StateTables | Mapping[str, StateTables], *, ax: Axes | None = None) -> Axes:
    """The voltage at each bus, and its limits.

    Args:
        results: An AC result or a power flow, or a dictionary of several.
        ax: The Matplotlib axes to draw on. By default, those of a new figure.

    Returns:
        The axes.

    Example:
        >>> net = opflab.load_case("microgrid")
        >>> ax = opflab.plot.voltage_profile(opflab.solve(net, "ac"))
    """
    named, ax = results if isinstance(results, Mapping) else {"Voltage": results}, axes(ax)
    if not named or not all(isinstance(result, StateTables) for result in named.values()):
        raise CaseError("voltage_profile takes a result or a power flow, or a dictionary of them by name.")
    first = state_of(next(iter(named.values())))
    buses, limits = list(first.grid.buses), first.arrays.buses
    edges = np.arange(len(buses) + 1) - 0.5
    for limit, label in ((limits.vm_max_pu, "Limits"), (limits.vm_min_pu, None)):
        ax.stairs(np.where(abs(limit - 1) < 0.5, limit, np.nan), edges, baseline=None, color=GREY, ls="--", label=label)
    for (name, result), colour, marker in zip(named.items(), cycle(COLOURS), cycle(MARKERS)):
        if (vm := result.buses["vm_pu"].reindex(buses)).isna().all():
            raise CaseError(f"The {result.formulation} result has no voltages to draw.")
        ax.plot(vm.to_numpy(), marker, color=colour, ms=np.clip(40 / len(buses) ** 0.5, 1.5, 7), label=listed(name))
    label_ticks(ax.xaxis, buses, most=14)
    ax.set(xlabel="Bus", ylabel="Voltage (pu)")
    legend(ax)
    return ax


def phasors(source: StateTables | Mapping[str, complex], *, unit: str = "pu", ax: Axes | None = None) -> Axes:
    """Draw phasors as arrows in the complex plane.

    Args:
        source: A dictionary of named complex numbers, or a result, for its bus voltages.
        unit: The unit to write on the axes.
        ax: The Matplotlib axes to draw on. By default, those of a new figure.

    Returns:
        The axes.

    Example:
        >>> ax = opflab.plot.phasors({"V": 1, "I": 0.8 - 0.6j})
    """
    if isinstance(source, StateTables):
        buses = source.buses.dropna(subset=["vm_pu", "va_deg"])
        values = buses["vm_pu"] * np.exp(1j * np.radians(buses["va_deg"]))
        source = {f"Bus {name_of(bus)}": value for bus, value in values.items()}
    if not isinstance(source, Mapping) or not source:
        raise CaseError("phasors takes a result that has voltages, or a dictionary of complex numbers.")
    ax, tips = axes(ax), np.array([0, *source.values()], dtype=complex)
    for (name, z), colour, dashes in zip(source.items(), cycle(COLOURS), cycle(DASHES)):
        if len(source) > 8:
            ax.plot([0, z.real], [0, z.imag], "-o", color=BLUE, lw=0.4, ms=2, markevery=[1], alpha=0.6)
            continue
        label = f"{listed(name)}: {abs(z):.4g} ∠ {np.angle(z, deg=True):z.1f}°"
        ax.plot([0, z.real], [0, z.imag], color=colour, ls=dashes, lw=1.8, label=label)
        head = {"arrowstyle": "-|>", "color": colour, "shrinkA": 0, "shrinkB": 0, "mutation_scale": 16}
        ax.annotate("", (z.real, z.imag), (0.98 * z.real, 0.98 * z.imag), arrowprops=head)
    pad = 0.12 * (abs(tips).max() or 1)
    ax.axhline(0, color=PALE, zorder=0)
    ax.axvline(0, color=PALE, zorder=0)
    xlim, ylim = ((part.min() - pad, part.max() + pad) for part in (tips.real, tips.imag))
    ax.set(xlim=xlim, ylim=ylim, aspect="equal")
    ax.set_xlabel(f"Real part ({unit})", **PLAIN)
    ax.set_ylabel(f"Imaginary part ({unit})", **PLAIN)
    if len(source) <= 8:
        legend(ax)
    return ax


def slp_convergence(runs: Result | SolveError | Mapping[str, Result | SolveError], *, ax: Axes | None = None) -> Axes:
    """How far the voltages move in each iteration of sequential linear programming (SLP).

    Args:
        runs: The result of an SLP, or its error. Or a dictionary of several.
        ax: The Matplotlib axes to draw on. By default, those of a new figure.

    Returns:
        The axes.

    Example:
        >>> net = opflab.load_case("microgrid")
        >>> ax = opflab.plot.slp_convergence(opflab.solve(net, "slp"))
    """
    named, ax = runs if isinstance(runs, Mapping) else {"SLP": runs}, axes(ax)
    for (name, run), colour, marker in zip(named.items(), cycle((BLUE, RED, GREEN)), cycle(MARKERS)):
        if not isinstance(history := getattr(run, "history", run), pd.DataFrame):
            raise CaseError('slp_convergence takes the result of solve(net, "slp"), or its error.')
        ax.semilogy(history["step"].dropna().clip(lower=1e-10), marker=marker, ms=4, color=colour, label=listed(name))
    ax.xaxis.set_major_locator(MaxNLocator(integer=True))
    ax.set(xlabel="Iteration", ylabel="Largest change of a voltage (pu)")
    legend(ax)
    return ax


def eigenvalues(results: Result | Mapping[str, Result], *, ax: Axes | None = None) -> Axes:
    """The eigenvalues of each block of a relaxation's W. At rank one, all but the first are as good as 0.

    Args:
        results: The result of a relaxation, or a dictionary of several.
        ax: The Matplotlib axes to draw on. By default, those of a new figure.

    Returns:
        The axes.

    Example:
        >>> net = opflab.load_case("microgrid")
        >>> ax = opflab.plot.eigenvalues(opflab.solve(net, "sdp"))
    """
    named, ax = results if isinstance(results, Mapping) else {"Each block": results}, axes(ax)
    for n, ((name, result), colour, marker) in enumerate(zip(named.items(), cycle(COLOURS), cycle(MARKERS))):
        if not hasattr(result, "eigenvalues"):
            raise CaseError('eigenvalues takes the result of solve(net, "socp") or solve(net, "sdp").')
        values = result.eigenvalues.clip(lower=1e-12)
        x = np.tile(values.columns.to_numpy(float), len(values)) + 0.12 * (n - (len(named) - 1) / 2)
        ax.semilogy(x, values.to_numpy().ravel(), marker, color=colour, alpha=0.7, label=listed(name))
    ax.axhspan(3e-13, 1e-6, color=PALE, alpha=0.6, lw=0, label="The solver's rounding")
    ax.xaxis.set_major_locator(MaxNLocator(integer=True))
    ax.set(xlabel="Place in its block, largest first", ylabel="Eigenvalue of W (pu²)", ylim=(3e-13, None))
    legend(ax)
    return ax
