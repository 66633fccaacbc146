"""`phenotypes`."""
