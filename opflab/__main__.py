"""`python -m opflab`, for when the `opflab` command is not on PATH."""

from opflab.cli import main

if __name__ == "__main__":
    raise SystemExit(main())
