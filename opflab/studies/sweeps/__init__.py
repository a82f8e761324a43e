"""One network over many scenarios."""
