"""Time series as data portals publish them, turned into the table `periods`."""
