"""One network over many periods."""
