"""PyPSA's networks, to and from opflab's tables. Reading a folder needs no PyPSA."""
