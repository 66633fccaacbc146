"""Small files for the tests of `diversity`, and its results in a form that is easy to check."""

import io
import warnings

from support import ROOT

import seqimpute

GENOME = ROOT / "data" / "genome.vcf.gz"
GENOME_POPULATIONS = ROOT / "data" / "genome_populations.tsv"


def vcf_text(*records):
    """Each record is 'CHROM POS ALT GT...'. POS may be FIRST-END, and ALT may be REF>ALT.

    A record that ends in '!' fails its FILTER.
    """
    lines, samples = [], 2
    for record in records:
        chrom, place, alleles, *calls = record.removesuffix("!").split()
        pos, _, end = place.partition("-")
        ref, alt = ("A", alleles) if alleles[0] == "<" or ">" not in alleles else alleles.split(">")
        passed = "low" if record.endswith("!") else "."
        info = f"END={end}" if end else "."
        lines.append("\t".join([chrom, pos, ".", ref, alt, ".", passed, info, "GT", *calls]))
        samples = len(calls)
    columns = ["#CHROM", "POS", "ID", "REF", "ALT", "QUAL", "FILTER", "INFO", "FORMAT"]
    header = "\t".join(columns + [f"s{number}" for number in range(samples)])
    return "\n".join(["##fileformat=VCFv4.2", header, *lines, ""])


def bed(*intervals):
    file = io.BytesIO("".join("\t".join(line.split()) + "\n" for line in intervals).encode())
    file.name = "callable.bed"
    return file


def analyse(records, **options):
    """The result as a data frame, and all its warnings as one text."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        calls = io.BytesIO(vcf_text(*records).encode())
        result = seqimpute.diversity(calls, threads=1, **options)
    assert all(warning.category is UserWarning for warning in caught)
    messages = [str(warning.message) for warning in caught]
    return result.to_pandas(), "\n".join([*messages, *result.warnings])


def rows_of(frame, statistic):
    return frame[frame.statistic == statistic]
