"""The exercises of the course. Their questions and solutions are in the notebooks' sources."""

from opflab.teaching.exercises.bundled import ac_models, assignments, credit, linear_models, primers, studies  # noqa: F401
