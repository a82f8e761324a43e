"""Other tools' formats. pandapower and PyPSA have a folder each, and the package powerio parses the rest."""
