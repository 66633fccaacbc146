"""Readers for tables, as spreadsheets, R and people save them.

`tables` splits any table into rows and headings. Each of the other modules reads one kind of table
that a command takes.
"""
