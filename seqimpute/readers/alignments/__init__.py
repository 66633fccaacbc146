"""Alignments: a file for each format, and the packed form that they all end in."""
