"""The exercises of the course. Their questions and solutions are in the notebooks' sources."""

from opflab.teaching.exercises.bundled import (  # noqa: F401
    ac_models,
    assignments,
    credit,
    linear_models,
    operations,
    primers,
    schedules,
    studies,
)
