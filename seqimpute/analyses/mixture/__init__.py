"""`mixture`: a mixture of normal distributions, fitted to one column of numbers."""
