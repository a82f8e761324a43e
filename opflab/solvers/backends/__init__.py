"""One file for each solver, and the choice among them."""
