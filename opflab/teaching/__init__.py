"""The course: its notebooks, their exercises, and marking a class."""
