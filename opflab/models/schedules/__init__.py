"""Many periods in one model: a Block for each, and one file for each kind of constraint that links them."""
