import os

# A slow machine would otherwise add a line of progress to the outputs of a notebook.
os.environ.setdefault("TQDM_DISABLE", "1")
