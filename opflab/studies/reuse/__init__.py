"""One built model for many networks that differ only in some numbers: a sweep's scenarios, or a schedule's periods.

`variants.py` sorts the networks into groups with the same structure. `template.py` builds one model for a group, and
tests that it gives back the builder's own numbers. Where it does not, each network gets a model of its own.
"""
