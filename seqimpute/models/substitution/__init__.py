"""Substitution models: labeled distances between pairs of sequences."""
