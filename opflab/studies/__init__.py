"""What a user runs: solve, schedule, sweep, power flow, outage screening, redispatch and the checks in AC."""
