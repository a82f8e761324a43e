"""Many problems that differ only in their numbers: solved one after another, or stacked into one."""
