"""The studies that `paper.py` runs. Each takes a number of repeats, and returns a figure."""
