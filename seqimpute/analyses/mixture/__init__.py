"""`mixture`."""
