"""Small Pyomo models as students write them."""

import itertools

import numpy as np
import pyomo.environ as pyo


def solved(model, **keywords):
    """Solve as a course template does."""
    results = pyo.SolverFactory("opflab").solve(model, **keywords)
    pyo.assert_optimal_termination(results)
    return results


def two_units(curvature=0.0):
    """Coal at 10 and gas at 30, of 100 MW each, serve 150 MW. With no curvature they make 100 and 50, for 2,500."""
    m = pyo.ConcreteModel()
    m.coal = pyo.Var(bounds=(0, 100))
    m.gas = pyo.Var(bounds=(0, 100))
    m.demand = pyo.Constraint(expr=m.coal + m.gas == 150)
    m.cost = pyo.Objective(expr=10 * m.coal + 30 * m.gas + curvature * (m.coal**2 + m.gas**2))
    return m


def three_units(big_m=100):
    """50 MW from one of three units costs 500 + 500, 100 + 1,000 or 10 + 2,000. The first is best, at 1,000."""
    m = pyo.ConcreteModel()
    to_start, per_mwh = [500, 100, 10], [10, 20, 40]
    m.p = pyo.Var(range(3), domain=pyo.NonNegativeReals)
    m.on = pyo.Var(range(3), domain=pyo.Binary)
    m.demand = pyo.Constraint(expr=sum(m.p.values()) >= 50)
    m.only_if_on = pyo.Constraint(range(3), rule=lambda m, g: m.p[g] <= big_m * m.on[g])
    m.cost = pyo.Objective(expr=sum(to_start[g] * m.on[g] + per_mwh[g] * m.p[g] for g in range(3)))
    return m


def hard_split():
    """Pick some of 70 loads so that 8 totals hit their targets. Any pick is allowed, and costs 1,000 and its misses.
    The targets come from one pick, so the optimum is 1,000, but branch and bound needs far too long to find it."""
    rng = np.random.default_rng(0)
    sizes = rng.integers(1, 100, (8, 70))
    targets = sizes @ rng.integers(0, 2, 70)
    m = pyo.ConcreteModel()
    m.pick = pyo.Var(range(70), domain=pyo.Binary)
    m.miss = pyo.Var(range(8), [1, -1], domain=pyo.NonNegativeReals)
    m.totals = pyo.ConstraintList()
    for i in range(8):
        total = sum(int(size) * m.pick[j] for j, size in enumerate(sizes[i]))
        m.totals.add(total + m.miss[i, 1] - m.miss[i, -1] == int(targets[i]))
    m.cost = pyo.Objective(expr=1000 + sum(m.miss.values()))
    return m


KINDS = ("lp", "qp", "cone", "nlp")


def with_known_optimum(seed, kind, spread):
    """A convex model built round a chosen point and chosen duals, so that they satisfy its KKT conditions.

    Each variable, each row and the objective is then put in units up to 10**spread from its natural ones, and rows are
    turned round at random. Returns the model, and the values and duals with the unit of each.
    """
    rng = np.random.default_rng(seed)
    size = int(rng.integers(2, 6))
    x, binding = rng.uniform(1, 10, size), size if kind == "lp" else int(rng.integers(1, size))
    units, row_units, money = (10.0 ** rng.integers(-spread, spread + 1, n) for n in (size, binding + 2, 1))
    if rng.random() < 0.5:  # as when every power is in watts
        units[:] = units[0]
    m = pyo.ConcreteModel()
    tops = [20 * unit if rng.random() < 0.5 else None for unit in units]
    m.x = pyo.Var(range(size), bounds=lambda m, j: (0, tops[j]))
    z = [m.x[j] / units[j] for j in range(size)]
    m.rows, gradient, duals = pyo.ConstraintList(), np.zeros(size), []
    for i, row_unit in enumerate(row_units):
        a = rng.uniform(0.5, 2, size) * rng.choice([-1, 1], size) + 3 * (np.arange(size) == i)
        body, value, slope = sum(a[j] * z[j] for j in range(size)), a @ x, a
        if i == 0 and kind == "cone":
            body, value, slope = sum(abs(a[j]) * z[j] ** 2 for j in range(size)), abs(a) @ x**2, 2 * abs(a) * x
        if i == 0 and kind == "nlp":
            body, value, slope = sum(pyo.exp(entry / 5) for entry in z), np.exp(x / 5).sum(), np.exp(x / 5) / 5
        dual, sign = -rng.uniform(1, 5) * (i < binding), rng.choice([-1, 1])
        body, limit = sign * row_unit * body, sign * row_unit * (value + 3 * (i >= binding))
        is_equation = 0 < i < binding and rng.random() < 0.3
        m.rows.add(body == limit if is_equation else body <= limit if sign > 0 else body >= limit)
        gradient += dual * slope
        duals.append((dual, sign * money[0] / row_unit))
    curvature = rng.uniform(0.2, 1, size) * (kind == "qp")
    cost = sum((gradient[j] - 2 * curvature[j] * x[j]) * z[j] + curvature[j] * z[j] ** 2 for j in range(size))
    sense = rng.choice([1, -1])
    m.goal = pyo.Objective(expr=sense * money[0] * cost, sense=pyo.minimize if sense > 0 else pyo.maximize)
    return m, list(zip(x, units, strict=True)), [(dual, sense * unit) for dual, unit in duals]


def commitment(seed, big_m):
    """Five units and two periods, with `big_m` in place of each unit's capacity. Returns the least cost too."""
    rng = np.random.default_rng(seed)
    fixed, price, capacity = rng.integers(50, 900, 5), rng.integers(5, 50, 5), rng.integers(30, 90, 5)
    demands = rng.integers(20, 140, 2).tolist()
    m = pyo.ConcreteModel()
    m.p = pyo.Var(range(5), range(2), bounds=lambda m, g, t: (0, int(capacity[g]) if seed % 2 else None))
    m.on = pyo.Var(range(5), domain=pyo.Binary)
    m.demand = pyo.Constraint(range(2), rule=lambda m, t: sum(m.p[:, t]) >= demands[t])
    m.only_if_on = pyo.Constraint(range(5), range(2), rule=lambda m, g, t: m.p[g, t] <= big_m * m.on[g])
    m.cost = pyo.Objective(expr=sum(int(fixed[g]) * m.on[g] + int(price[g]) * sum(m.p[g, :]) for g in range(5)))

    def in_merit_order(on, left):
        total = 0
        for g in sorted(np.flatnonzero(on), key=lambda g: price[g]):
            output = min(left, capacity[g] if seed % 2 else np.inf)
            total, left = total + price[g] * output, left - output
        return np.inf if left else total

    choices = itertools.product([0, 1], repeat=5)
    return m, min(fixed @ on + sum(in_merit_order(on, demand) for demand in demands) for on in choices)
