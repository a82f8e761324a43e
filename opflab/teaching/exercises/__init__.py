"""How exercises are defined and marked. `opflab.exercises` offers them."""

from opflab.teaching.exercises import bundled  # noqa: F401 (it defines the exercises of the course)
