"""Why: this price, no solution, these equations."""
