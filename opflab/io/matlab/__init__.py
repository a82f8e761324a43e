"""The small part of MATLAB that case files use. Nothing is ever passed to `eval`."""
