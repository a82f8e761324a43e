"""Small networks to try a model on. Between them, each constraint binds in each direction."""

from collections.abc import Iterator, Sequence
from random import Random

from opflab.network.tables import Network

Rows = list[tuple]
WIDE = 400  # a limit that never binds


class Maker:
    """The numbers are shaken a little, so that they are not round and cannot be guessed."""

    def __init__(self, scale: float = 1.0) -> None:
        self.scale, self.random = scale, Random(1)

    def about(self, number: float) -> float:
        return round(number * (0.97 + 0.06 * self.random.random()), 1)

    def network(self, units: Rows, loads: Rows, lines: Sequence[tuple] = (), pcc: float = 0) -> Network:
        """Units: bus, least MW, most MW, cost, most MVAr. Loads: bus, MW, MVAr. Lines: from, to, r, x, rating."""
        net = Network("test", base_mva=100 * self.scale)

        def power(mw: float) -> float:
            return self.about(mw) * self.scale

        for bus in sorted({1, *(bus for line in lines for bus in line[:2])}):
            low, high = (1, 1) if bus == 1 else (0.95, 1.05)
            net.add_bus(bus, is_reference=bus == 1, vm_min_pu=low, vm_max_pu=high)
        for n, (bus, low, high, cost, q) in enumerate(units, 1):
            limits = {"p_min_mw": power(low), "q_min_mvar": -power(q), "q_max_mvar": power(q)}
            net.add_generator(bus, p_max_mw=power(high), cost_per_mwh=self.about(cost), label=f"G{n}", **limits)
        for n, (bus, p, q) in enumerate(loads, 1):
            net.add_load(bus, p_mw=power(p), q_mvar=power(q), label=f"D{n}")
        for start, end, r, x, rating in lines:
            net.add_line(start, end, r_pu=r, x_pu=x, rating_mva=power(rating))
        if pcc:
            buy, sell = self.about(40), self.about(20)
            net.add_grid_connection(1, buy_per_mwh=buy, sell_per_mwh=sell, p_max_mw=power(pcc), label="PCC")
        return net


def on_base(net: Network, base_mva: float) -> Network:
    """The same network on another base, so that a base that was typed in shows."""
    net.branches[["r_pu", "x_pu"]] *= base_mva / net.base_mva
    net.base_mva = base_mva
    return net


def for_dispatch() -> Iterator[Network]:
    make = Maker()
    yield make.network([(1, 0, 60, 10, 0), (1, 0, 90, 30, 0)], [(1, 100, 0)])
    yield make.network([(1, 25, 80, 50, 0), (1, 0, 200, 15, 0), (1, 0, 30, -5, 0)], [(1, 70, 0), (1, 45, 0)])
    yield make.network([(1, 0, 90, -8, 0), (1, 0, 50, 20, 0)], [(1, 60, 0)])
    yield make.network([(1, 0, 50, 20, 0), (1, 10, 40, 70, 0), (1, 0, 50, 45, 0)], [(1, 125, 0)])


def for_lossless(*, with_angles: bool = False) -> Iterator[Network]:
    make, units = Maker(), [(1, 0, 250, 10, 0), (2, 0, 200, 30, 0), (3, 0, 200, 70, 0), (2, 0, 15, 20, 0)]
    for ends in ((1, 2), (2, 1)):  # with an offer below 0, which is worth spilling if the balance allows
        yield make.network([(1, 0, 250, -5, 0), (2, 0, 200, 30, 0)], [(2, 140, 0)], [(*ends, 0, 0.1, 90)])
    for ends in ((1, 3), (3, 1)):
        yield make.network(units, [(3, 160, 0)], [(1, 2, 0, 0.1, WIDE), (*ends, 0, 0.08, 80), (2, 3, 0, 0.25, WIDE)])
    units = [(1, 0, 70, 10, 0), (1, 0, 200, 25, 0), (4, 20, 200, 80, 0), (3, 0, 30, 40, 0)]
    lines = [(i, j, 0, x, WIDE) for i, j, x in ((1, 2, 0.1), (1, 2, 0.3), (2, 4, 0.2), (3, 1, 0.15), (3, 4, 0.1))]
    yield make.network(units, [(2, 50, 0), (4, 60, 0), (4, 35, 0)], lines)
    twins = [(1, 2, 0, 0.1, 70), (1, 2, 0, 0.25, WIDE)]
    yield make.network([(1, 0, 250, 10, 0), (2, 0, 200, 30, 0)], [(2, 150, 0)], twins)
    for sign in (1, -1) if with_angles else ():
        start, end = (1, 3)[::sign]
        lines = [(1, 2, 0, 0.1, WIDE), (start, end, 0, 0.12, WIDE), (2, 3, 0, 0.2, WIDE)]
        net = make.network([(1, 0, 250, 10, 0), (3, 0, 200, 60, 0)], [(3, 170, 0)], lines)
        net.branches = net.branches.assign(shift_deg=[3.0, 1.0, 0.0], angle_min_deg=-5.0, angle_max_deg=6.0)
        yield net if sign > 0 else on_base(net, 40)


def with_angle_limits(networks: Iterator[Network]) -> Iterator[Network]:
    """So that a student's code never meets an infinite limit."""
    for net in networks:
        net.branches["angle_min_deg"] = net.branches["angle_min_deg"].clip(lower=-60)
        net.branches["angle_max_deg"] = net.branches["angle_max_deg"].clip(upper=60)
        yield net


def for_ac(*, with_pcc: bool, scale: float = 1.0) -> Iterator[Network]:
    """In all but the last, bus 1 is held at 1 pu, and has the PCC or a large unit."""
    make = Maker(scale)

    def network(units: Rows, loads: Rows, lines: Rows, pcc: float = WIDE) -> Network:
        return make.network(units + [(1, 0, pcc, 40, WIDE)] * (not with_pcc), loads, lines, pcc * with_pcc)

    feeder = (1, 2, 0.02, 0.04, WIDE)
    for ends in ((2, 3), (3, 2)):  # the rating, at the sending end
        yield network([(3, 0, 150, 10, 40)], [(2, 90, 20)], [feeder, (*ends, 0.05, 0.05, 60)])
    yield network([(3, 0, 200, 5, 8)], [(1, 110, 0), (2, 20, 5)], [feeder, (2, 3, 0.09, 0.05, WIDE)])  # a high voltage
    yield network([(3, 0, 100, 90, 6)], [(2, 30, 10), (3, 60, 25)], [feeder, (2, 3, 0.06, 0.06, WIDE)])  # a low one
    ring = [feeder, (3, 2, 0.02, 0.06, WIDE), (1, 3, 0.01, 0.05, WIDE)]
    units = [(2, 0, 30, 15, 30), (2, 12, 50, 95, 10), (3, 0, 90, 60, 30)]
    yield network(units, [(2, 50, 10), (3, 40, 10), (3, 25, 5)], ring, pcc=45)
    if with_pcc:
        last = network([(3, 0, 120, 5, 30)], [(2, 30, 10)], ring, pcc=40)
        last.grid_connections["bus"] = 2
    else:
        last = network([(3, 0, 100, 90, 6)], [(3, 70, 25)], [feeder, (2, 3, 0.06, 0.06, WIDE)])
        last.buses.loc[1, ["vm_min_pu", "vm_max_pu"]] = 0.95, 1.05
    yield on_base(last, 0.4 * last.base_mva)


def lossless_inputs() -> list[tuple[Network]]:
    """As the arguments of a function of one network."""
    return [(net,) for net in for_lossless()]
