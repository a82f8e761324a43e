"""The name `ac` stands for the most dependable exact AC model, which declares it as its alias."""

from opflab.models.ac_branch_flow import build

__all__ = ["build"]
