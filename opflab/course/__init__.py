"""The course's notebooks: their sources, and the versions that are handed out."""
