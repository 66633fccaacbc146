"""One substitution model for a whole alignment, fitted on a tree."""
