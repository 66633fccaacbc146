"""The letters of DNA."""

BASES = "AGCT"  # in the order of their two-bit codes, so that xor 1 is a transition

AMBIGUITY_CODES = {
    "R": "AG", "Y": "CT", "S": "CG", "W": "AT", "K": "GT", "M": "AC",
    "B": "CGT", "D": "AGT", "H": "ACT", "V": "ACG", "N": "ACGT",
}  # fmt: skip
