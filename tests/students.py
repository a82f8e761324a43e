"""Models as students might write them: in several right ways, and with each of the usual mistakes."""

from math import radians

import numpy as np
import pyomo.environ as pyo


def start(net, mistake, *, bounds=True):
    m, units, pccs = pyo.ConcreteModel(), net.generators, net.grid_connections
    low = units["p_min_mw"] * (mistake != "no minimum")
    m.p_gen = pyo.Var(units.index, bounds=(lambda m, g: (low[g], units.loc[g, "p_max_mw"])) if bounds else None)
    m.rows = pyo.ConstraintList()
    for g in () if bounds else units.index:
        m.rows.add(m.p_gen[g] <= units.loc[g, "p_max_mw"])
        m.rows.add(-m.p_gen[g] <= -low[g])
    limit = pccs["p_max_mw"] * (99 if mistake == "no PCC limit" else 1)
    m.buy, m.sell = (pyo.Var(pccs.index, bounds=lambda m, c: (0, limit[c])) for _ in range(2))
    buy, sell = (pccs["buy_per_mwh"], pccs["sell_per_mwh"])[:: -1 if mistake == "swapped" else 1]
    trade = sum(buy[c] * m.buy[c] - sell[c] * m.sell[c] for c in pccs.index)
    m.total = pyo.Objective(expr=sum(units.loc[g, "cost_per_mwh"] * m.p_gen[g] for g in units.index) + trade)
    if not bounds:
        m.total.expr, m.total.sense = -m.total.expr / 1000, pyo.maximize
    scale = {"load sign": -1, "load in pu": 1 / net.base_mva}.get(mistake, 1)
    return m, {
        i: sum(m.p_gen[g] for g in units.index[units["bus"] == i])
        + sum(m.buy[c] - m.sell[c] for c in pccs.index[pccs["bus"] == i])
        - scale * float(net.loads.loc[net.loads["bus"] == i, "p_mw"].sum())
        for i in net.buses.index
    }


def dispatch(style, mistake=""):
    def build(net):
        m, injected = start(net, mistake, bounds=style != 1)
        m.rows.add(sum(injected.values()) == 0 if style < 2 else (0, -sum(injected.values()) / 100, 0))
        return m

    return build


def lossless(style, mistake="", *, ohms_law=True):
    """Flows as variables, as two parts that are not negative, or as expressions: with Ohm's law, by PTDFs."""

    def build(net):
        (m, injected), lines = start(net, mistake, bounds=style != 1), net.branches
        to_radians = (lambda degrees: degrees) if mistake == "degrees" else radians
        b = lines["x_pu"] if mistake == "x" else 1 / lines["x_pu"]
        b, shift = b * (1 if mistake == "no base" else net.base_mva), lines["shift_deg"].map(to_radians)
        if style == 1:
            m.forward, m.back = (pyo.Var(lines.index, within=pyo.NonNegativeReals) for _ in range(2))
            m.flow = pyo.Expression(lines.index, rule=lambda m, k: m.forward[k] - m.back[k])
        elif style == 2 and not ohms_law:
            m.pu = pyo.Var(lines.index)
            m.flow = pyo.Expression(lines.index, rule=lambda m, k: net.base_mva * m.pu[k])
        elif style == 2:
            a = np.array([[(k.from_bus == i) - (k.to_bus == i) for i in injected] for k in lines.itertuples()])
            ptdf = np.diag(b) @ a @ np.linalg.pinv(a.T @ np.diag(b) @ a)
            flows = ptdf @ (np.array(list(injected.values())) + a.T @ (b * shift).to_numpy()) - (b * shift).to_numpy()
            m.flow = pyo.Expression(lines.index, initialize=dict(zip(lines.index, flows, strict=True)))
        else:
            m.flow = pyo.Var(lines.index, bounds=(0 if mistake == "one way" else None, None))
        if ohms_law and style < 2:
            m.angle = pyo.Var(net.buses.index, bounds=(-1e3, 1e3))
            if mistake != "no reference":
                m.angle[1].fix(0) if style else m.rows.add(m.angle[2] == 0)
        for k in lines.itertuples():
            m.rows.add((None if mistake == "one side" else -k.rating_mva, m.flow[k.Index], k.rating_mva))
            if ohms_law:
                across = m.flow[k.Index] / b[k.Index] + shift[k.Index]
                if style < 2:
                    m.rows.add(across == m.angle[k.from_bus] - m.angle[k.to_bus])
                if k.angle_max_deg < 90:
                    m.rows.add((to_radians(k.angle_min_deg), across, to_radians(k.angle_max_deg)))
        if style == 2 and ohms_law:
            m.rows.add(sum(injected.values()) == 0)
            return m
        for i, power in injected.items():
            leaving = sum(((k.from_bus == i) - (k.to_bus == i)) * m.flow[k.Index] for k in lines.itertuples())
            m.rows.add(power == (-leaving if mistake == "flow sign" else leaving))
        return m

    return build


def ac(style, mistake="", *, current=False):
    """The branch flow model, the bus injection model, or the polar one."""

    def build(net):
        (m, p), buses, units = start(net, mistake), net.buses, net.generators
        room = 99 if mistake == "no Q limit" else 1
        m.q_gen = pyo.Var(units.index, bounds=lambda m, g: tuple(room * units.loc[g, ["q_min_mvar", "q_max_mvar"]]))
        m.q_pcc = pyo.Var()
        q = {i: sum(m.q_gen[g] for g in units.index[units["bus"] == i]) for i in p}
        q = {i: q[i] - float(net.loads.loc[net.loads["bus"] == i, "q_mvar"].sum()) for i in p}
        for i in net.grid_connections["bus"]:
            q[i] = q[i] + m.q_pcc
        if style == 2:
            m.vm, m.theta = pyo.Var(buses.index), pyo.Var(buses.index, initialize=0)
            v, w = ({i: m.vm[i] * part(m.theta[i]) for i in p} for part in (pyo.cos, pyo.sin))
            m.theta[1].fix(0)
        else:
            m.v, m.w = pyo.Var(buses.index), pyo.Var(buses.index)
            v, w = m.v, m.w
            if mistake != "no reference":
                m.w[1].fix(0)
            if mistake == "fixed voltage":
                m.v[1].fix(1)
        squared = {i: v[i] ** 2 + w[i] ** 2 for i in p}
        for bus in buses.itertuples():
            low, high = (0 if mistake == "no floor" and bus.Index > 1 else bus.vm_min_pu), bus.vm_max_pu
            power = 1 if mistake == "voltage not squared" else 2
            m.rows.add(
                (low**power, squared[bus.Index], (9 if mistake == "no ceiling" and bus.Index > 1 else high) ** power)
            )
        m.flows = pyo.VarList()
        for k in net.branches.itertuples():
            y = (1 if mistake == "no base" else net.base_mva) / complex(k.r_pu, k.x_pu)
            g, b = y.real, -y.imag if mistake == "B" else y.imag
            for i, j in ((k.from_bus, k.to_bus), (k.to_bus, k.from_bus)):
                drop, cross = squared[i] - v[i] * v[j] - w[i] * w[j], v[i] * w[j] - w[i] * v[j]
                sent = [g * drop + b * cross, -b * drop + g * cross]
                for n in range(2 * (style == 0)):
                    m.rows.add((variable := m.flows.add()) == sent[n])
                    sent[n] = variable
                p[i], q[i] = p[i] - sent[0], q[i] - sent[1]
                if mistake != "one end" or i == k.from_bus:
                    limit = k.rating_mva if mistake == "not squared" else k.rating_mva**2
                    m.rows.add(sent[0] ** 2 + sent[1] ** 2 <= limit * (squared[i] if current else 1))
        for i in p:
            m.rows.add(p[i] == 0)
            m.rows.add(q[i] == 0)
        return m

    return build
