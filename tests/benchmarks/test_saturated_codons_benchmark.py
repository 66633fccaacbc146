"""The study of saturated codons runs at a tiny size, and accounts for every pair."""

import sys

import saturated_codons


def test_every_pair_is_counted(monkeypatch, capsys):
    monkeypatch.setattr(sys, "argv", ["saturated_codons.py", "--pairs", "2", "--codons", "200"])
    saturated_codons.main()
    rows = [line[2:-2].split(" | ") for line in capsys.readouterr().out.splitlines()[2:]]
    assert [int(row[2]) + int(row[4]) for row in rows] == [2] * len(saturated_codons.CASES)
