"""What a branch's rating may limit. The command's help lists them, so this imports nothing."""

LINE_LIMITS = ("apparent", "current", "active")
