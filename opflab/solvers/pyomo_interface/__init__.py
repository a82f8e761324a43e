"""From a Pyomo model to a `Problem`, and from an `Answer` back into the model."""
