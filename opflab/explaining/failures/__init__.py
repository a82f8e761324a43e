"""Why a model has no solution, and the smallest relaxation that restores feasibility."""
