"""The steps between a problem and its solver. `pipeline.py` lists them in order."""
