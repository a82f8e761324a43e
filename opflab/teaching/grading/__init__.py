"""Marks a folder of notebooks. It runs students' code, and is not a sandbox."""
