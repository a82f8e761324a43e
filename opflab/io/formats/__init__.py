"""Other tools' formats. The package powerio parses them, and turns them into MATPOWER's tables."""
