"""`ac` is whichever exact AC model is the most dependable: the branch flow model."""

from opflab.models.ac_branch_flow import build

__all__ = ["build"]
