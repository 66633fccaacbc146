"""Readers turn files, and other libraries' objects, into checked data.

`source` opens any file and hands its content to a reader in `alignments`, `genotypes` or `tabular`.
A broken file raises an `InputError`, and a reader that has to guess gives a warning.
"""
