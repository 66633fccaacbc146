"""Small VCFs with any FORMAT fields, and the table and warnings that they give."""

import io
import warnings

import genotype_support
from support import ROOT

import seqimpute

CASES = ROOT / "tests" / "cases" / "genotypes"

_TYPES = {
    "AD": "R,Type=Integer", "GQ": "1,Type=Integer", "LGT": "1,Type=String", "CATG": "1,Type=String",
    **dict.fromkeys(["LGL", "LGP"], ".,Type=Float"),
    **dict.fromkeys(
        ["LA", "LAD", "LPP", "RO", "AO", "RD", "ADF", "ADR", "DP4", "MIN_DP", "NR", "DPI", "RGQ",
         "LEN"],
        ".,Type=Integer",
    ),
}  # fmt: skip


def vcf(*records):
    """As in genotype_support, but with more fields declared."""
    lines = [f'##FORMAT=<ID={key},Number={kind},Description="">\n' for key, kind in _TYPES.items()]
    lines.append('##INFO=<ID=SVLEN,Number=.,Type=Integer,Description="">\n')
    return genotype_support.vcf(*records).replace("#CHROM", "".join(lines) + "#CHROM")


def sites_and_warnings(data, **options):
    data = io.StringIO(data) if isinstance(data, str) else data
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        result = seqimpute.genotypes(data, table="sites", **{"threads": 1, **options})
    return result.to_pandas(), [*(str(warning.message) for warning in caught), *result.warnings]


def quiet_sites(data, **options):
    rows, messages = sites_and_warnings(data, **options)
    assert messages == []
    return rows


def alt_frequencies(rows):
    return [frequency for frequencies in rows.alt_freq for frequency in frequencies]
