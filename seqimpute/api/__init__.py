"""The public functions and their results: each command's table, computed whole and kept."""
