"""Readers for alignments.

`read` chooses the format. Each format yields (name, letters) records, which `packing` checks and
packs into an `Alignment`.
"""
