"""Methods that solve more than one model."""
