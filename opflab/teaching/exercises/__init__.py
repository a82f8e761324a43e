"""How exercises are defined and marked. `opflab.exercises` offers them."""
