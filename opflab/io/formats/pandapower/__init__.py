"""pandapower's networks, to and from opflab's tables. Reading needs no pandapower."""
