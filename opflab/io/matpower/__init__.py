"""MATPOWER cases: reading and writing them."""
