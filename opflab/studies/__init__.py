"""What a user runs: solve, sweep, sequential linear programming, redispatch and certify."""
