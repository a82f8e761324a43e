"""Solutions to the parts for credit, in plain Pyomo: python instructor/solutions.py STUDENT_ID prints one student's."""

import sys

import pyomo.environ as pyo

import opflab
from opflab import exercises, matrices


def with_devices(net):
    """The generators, the PCC and the cost. Also returns each bus's supply, and its demand."""
    units, loads, pccs = net.generators, net.loads, net.grid_connections
    m = pyo.ConcreteModel()
    m.p_gen = pyo.Var(units.index, bounds=lambda m, g: (units.loc[g, "p_min_mw"], units.loc[g, "p_max_mw"]))
    m.bought = pyo.Var(pccs.index, bounds=lambda m, c: (0, pccs.loc[c, "p_max_mw"]))
    m.sold = pyo.Var(pccs.index, bounds=lambda m, c: (0, pccs.loc[c, "p_max_mw"]))
    fuel = sum(units.loc[g, "cost_per_mwh"] * m.p_gen[g] for g in units.index)
    trade = sum(pcc.buy_per_mwh * m.bought[c] - pcc.sell_per_mwh * m.sold[c] for c, pcc in pccs.iterrows())
    m.cost = pyo.Objective(expr=fuel + trade)
    supply = {i: sum(m.p_gen[g] for g in units.index[units["bus"] == i]) for i in net.buses.index}
    for c, bus in pccs["bus"].items():
        supply[bus] += m.bought[c] - m.sold[c]
    return m, supply, {i: loads.loc[loads["bus"] == i, "p_mw"].sum() for i in net.buses.index}


def network_flow(net):
    m, supply, demand = with_devices(net)
    lines = net.branches
    m.flow = pyo.Var(lines.index, bounds=lambda m, k: (-lines.loc[k, "rating_mva"], lines.loc[k, "rating_mva"]))

    @m.Constraint(net.buses.index)
    def balance(m, i):
        arriving = sum(m.flow[k] for k in lines.index[lines["to_bus"] == i])
        leaving = sum(m.flow[k] for k in lines.index[lines["from_bus"] == i])
        return supply[i] + arriving - leaving == demand[i]

    return m


def fair_model(net):
    m = network_flow(net)
    units = net.generators
    m.share = pyo.Var(bounds=(0, 1))
    m.fair = pyo.Constraint(
        units.index[units["is_solar"]], rule=lambda m, g: m.p_gen[g] == m.share * units.loc[g, "p_max_mw"]
    )
    return m


def reserve_model(net):
    m = network_flow(net)
    units = net.generators
    at_risk = sum(units.loc[g, "cloud_loss"] * m.p_gen[g] for g in units.index[units["is_solar"]])
    spare = sum(units.loc[g, "p_max_mw"] - m.p_gen[g] for g in units.index[~units["is_solar"]])
    m.reserve = pyo.Constraint(expr=spare - at_risk >= 0)
    return m


def ac_model(net, has_flow_variables):
    """The AC-OPF in rectangular form. `p` and `q` are each bus's supply, less what flows into its lines."""
    m, p, demand = with_devices(net)
    buses, units, loads = net.buses, net.generators, net.loads
    m.q_gen = pyo.Var(units.index, bounds=lambda m, g: (units.loc[g, "q_min_mvar"], units.loc[g, "q_max_mvar"]))
    m.q_grid = pyo.Var()
    q = {i: sum(m.q_gen[g] for g in units.index[units["bus"] == i]) for i in buses.index}
    q[net.grid_connections["bus"].iloc[0]] += m.q_grid
    m.v = pyo.Var(buses.index, initialize=1)
    m.w = pyo.Var(buses.index, initialize=0)
    m.w[buses["is_reference"].idxmax()].fix(0)
    m.flows = pyo.VarList(initialize=0)
    m.rules = pyo.ConstraintList()
    for line in net.branches.itertuples():
        y = net.base_mva / complex(line.r_pu, line.x_pu)
        for i, j in ((line.from_bus, line.to_bus), (line.to_bus, line.from_bus)):
            squared = m.v[i] ** 2 + m.w[i] ** 2
            alpha = squared - m.v[i] * m.v[j] - m.w[i] * m.w[j]
            beta = m.v[i] * m.w[j] - m.w[i] * m.v[j]
            p_ij = y.real * alpha + y.imag * beta
            q_ij = -y.imag * alpha + y.real * beta
            if has_flow_variables:
                p_variable, q_variable = m.flows.add(), m.flows.add()
                m.rules.add(p_variable == p_ij)
                m.rules.add(q_variable == q_ij)
                p_ij, q_ij = p_variable, q_variable
            p[i] = p[i] - p_ij
            q[i] = q[i] - q_ij
            m.rules.add(p_ij**2 + q_ij**2 <= line.rating_mva**2 * squared)
    for i, bus in buses.iterrows():
        m.rules.add(p[i] == demand[i])
        m.rules.add(q[i] == loads.loc[loads["bus"] == i, "q_mvar"].sum())
        m.rules.add((bus.vm_min_pu**2, m.v[i] ** 2 + m.w[i] ** 2, bus.vm_max_pu**2))
    for g in units.index[units["is_solar"]]:
        m.rules.add(m.p_gen[g] ** 2 + m.q_gen[g] ** 2 <= units.loc[g, "inverter_mva"] ** 2)
    return m


def bus_injection_model(net):
    return ac_model(net, has_flow_variables=False)


def branch_flow_model(net):
    return ac_model(net, has_flow_variables=True)


def corridor_model(net):
    m = network_flow(net)
    lines = net.branches
    m.theta = pyo.Var(net.buses.index)
    m.theta[net.buses.index[0]].fix(0)

    @m.Constraint(lines.index)
    def ohms_law(m, k):
        line = lines.loc[k]
        return m.flow[k] == net.base_mva / line.x_pu * (m.theta[line.from_bus] - m.theta[line.to_bus])

    limit = lines["corridor_mw"].iloc[0]
    m.corridor = pyo.Constraint(
        expr=(-limit, sum(lines.loc[k, "corridor_weight"] * m.flow[k] for k in lines.index), limit)
    )
    return m


def peak_model(net):
    day = net.periods
    periods = list(day.index)
    hours = day["hours"]
    battery = net.storage.loc["battery"]
    pcc = net.grid_connections.loc["PCC"]
    m = pyo.ConcreteModel()
    m.pv = pyo.Var(periods, bounds=lambda m, t: (0, day.loc[t, "generators.PV.p_max_mw"]))
    m.bought, m.sold = (pyo.Var(periods, bounds=(0, pcc.p_max_mw)) for _ in range(2))
    m.charge, m.discharge = (pyo.Var(periods, bounds=(0, battery.p_max_mw)) for _ in range(2))
    m.energy = pyo.Var(periods, bounds=(0, battery.energy_max_mwh))
    m.peak = pyo.Var()
    m.rules = pyo.ConstraintList()
    for n, t in enumerate(periods):
        supply = m.pv[t] + m.bought[t] - m.sold[t] + m.discharge[t] - m.charge[t]
        gain = battery.charge_efficiency * m.charge[t] - m.discharge[t] / battery.discharge_efficiency
        m.rules.add(supply == day.loc[t, "loads.factory.p_mw"])
        m.rules.add(m.energy[t] == m.energy[periods[n - 1]] + hours[t] * gain)
        m.rules.add(m.bought[t] <= m.peak)
    tariff = day["grid_connections.PCC.buy_per_mwh"]
    trade = sum(hours[t] * (tariff[t] * m.bought[t] - pcc.sell_per_mwh * m.sold[t]) for t in periods)
    m.cost = pyo.Objective(expr=trade + pcc.peak_charge_per_mw * m.peak)
    return m


def warranty_model(net):
    m = peak_model(net)
    battery = net.storage.loc["battery"]
    hours = net.periods["hours"]
    allowed = battery.cycles_per_day * battery.energy_max_mwh * hours.sum() / 24
    m.warranty = pyo.Constraint(expr=sum(hours[t] * m.discharge[t] for t in hours.index) <= allowed)
    return m


def site_numbers(site):
    without_warranty = peak_model(site)
    opflab.solve(without_warranty)
    m = warranty_model(site)
    cost = opflab.solve(m).cost
    answers = {"peak_mw": without_warranty.peak.value, "warranty_price": -m.dual[m.warranty]}
    m.discharge.fix(0)
    return answers | {"battery_saving": opflab.solve(m).cost - cost}


def network_flow_numbers(village):
    cost_of_fairness = opflab.solve(fair_model(village)).cost - opflab.solve(network_flow(village)).cost
    m = reserve_model(village)
    opflab.solve(m)
    return {"cost_of_fairness": cost_of_fairness, "reserve_price": m.dual[m.reserve]}


def ac_numbers(village):
    m = branch_flow_model(village)
    trade = m.bought["PCC"] - m.sold["PCC"]
    losses_kw = 1000 * (sum(m.p_gen.values()) + trade - village.loads["p_mw"].sum())
    least_cost = opflab.solve(m).cost
    losses_at_least_cost = pyo.value(losses_kw)

    m.cost.deactivate()
    m.losses_kw = pyo.Objective(expr=losses_kw)
    least_losses = opflab.solve(m).objective
    pcc = village.grid_connections.iloc[0]
    bought = pyo.value(trade)  # only the net trade is metered
    fuel = sum(village.generators.loc[g, "cost_per_mwh"] * m.p_gen[g].value for g in m.p_gen)
    cost_at_least_losses = fuel + bought * (pcc.buy_per_mwh if bought > 0 else pcc.sell_per_mwh)
    return {
        "village_ac_cost": least_cost,
        "village_losses_kw": losses_at_least_cost,
        "cost_per_kw_saved": (cost_at_least_losses - least_cost) / (losses_at_least_cost - least_losses),
    }


def market_numbers(market):
    m = corridor_model(market)
    opflab.solve(m)
    lines = market.branches
    price = abs(m.dual[m.corridor])
    limit = lines["corridor_mw"].iloc[0]
    shares = matrices.ptdf(market, slack=5)[2]
    return {
        "corridor_lmps": {i: m.dual[m.balance[i]] for i in market.buses.index},
        "corridor_price": price,
        "corridor_rent": price * limit,  # no line is congested
        "largest_ftr_mw": min(*(lines["rating_mva"] / shares.abs()), limit / abs(lines["corridor_weight"] @ shares)),
    }


def numbers_for(student_id):
    village = exercises.village_for(student_id)
    return (
        network_flow_numbers(village)
        | ac_numbers(village)
        | site_numbers(exercises.site_for(student_id))
        | market_numbers(exercises.market_for(student_id))
    )


if __name__ == "__main__":
    for name, value in numbers_for(sys.argv[1]).items():
        print(name, "=", value)
