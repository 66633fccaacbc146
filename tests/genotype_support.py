"""Made-up and public genotype files that several test modules use."""

import functools
import gzip
import io
import shutil

import numpy as np
import pysam
import pytest
from pysam import bcftools
from reference import slow_genotypes as slow
from support import ROOT, public_file

import seqimpute
from seqimpute.readers.genotypes.read import open_genotypes
from seqimpute.readers.genotypes.sites import ReadOptions

CALLS = ROOT / "data" / "example.vcf"
POPULATIONS = ROOT / "data" / "populations.tsv"

# Their sites and samples.
REAL_GENOTYPES = {
    "1kg_exome_1182.vcf": (122, 1182),
    "1kg_lowcov_629.vcf.gz": (381, 629),
    "amre_2x_85.beagle.gz": (449, 85),
    "bcftools_call_33.bcf": (6244, 33),
    "bcftools_mpileup_noGT_52.vcf": (191, 52),
    "freebayes_7.vcf": (104, 7),
    "gatk_189.vcf.gz": (115, 189),
    "gatk_haploidX_3.vcf": (777, 3),
    "radseq_ipyrad_214.vcf.gz": (3000, 214),
    "silverside_60.beagle.gz": (1134, 60),
    "spec_ploidy_001.vcf": (4, 2),
    "spec_zero_length_LAA.vcf": (6, 2),
    "tetraploid_freebayes_84.vcf": (21, 84),
}
REAL_VCFS = [name for name in REAL_GENOTYPES if "beagle" not in name]

_FORMATS = {
    "GT": "1,Type=String", "DP": "1,Type=Integer", "PL": "G,Type=Integer", "GL": "G,Type=Float",
    "LAA": ".,Type=Integer", "LPL": ".,Type=Integer", "GP": "G,Type=Float", "PP": "G,Type=Integer",
    "XX": ".,Type=String",
}  # fmt: skip


def real_genotypes(name):
    return public_file("genotypes", name)


def require(program):
    if not shutil.which(program):
        pytest.skip(f"{program} is not installed")


def vcf(*records):
    """Each record is 'ALT FORMAT sample...', or all its columns if it has tabs."""
    lines = [
        record if "\t" in record else "\t".join([f"1\t{10 * n}\t.\tA\t{alt}\t.\t.\t.", *rest])
        for n, record in enumerate(records, 1)
        for alt, *rest in [record.split()]
    ]
    samples = [f"s{index}" for index in range(lines[0].count("\t") - 8)]
    return "\n".join([
        "##fileformat=VCFv4.2",
        *(f"##contig=<ID={name}>" for name in dict.fromkeys(line.split("\t")[0] for line in lines)),
        '##FILTER=<ID=low,Description="">',
        '##INFO=<ID=END,Number=1,Type=Integer,Description="">',
        *(f'##FORMAT=<ID={key},Number={kind},Description="">' for key, kind in _FORMATS.items()),
        "\t".join(["#CHROM\tPOS\tID\tREF\tALT\tQUAL\tFILTER\tINFO\tFORMAT", *samples]),
        *lines,
        "",
    ])  # fmt: skip


def as_bcf(path, raw=False):
    target = path.with_name(path.name + ".bcf")
    with (
        pysam.VariantFile(path) as source,
        pysam.VariantFile(target, "wb", header=source.header) as out,
    ):
        for record in source:
            out.write(record)
    if raw:
        target.write_bytes(gzip.decompress(target.read_bytes()))
    return target


@functools.cache
@functools.cache
def scattered_calls(seed=0):
    """Sites in clumps over several contigs, some of them long, with PLs that hardly compress."""
    rng, records = np.random.default_rng(seed), []
    for contig, count in {"chr2": 2500, "chr10": 1200, "small": 3, "anchor": 1}.items():
        for pos in np.cumsum(rng.choice([0, 20, 3000, 40_000], count, p=[0.05, 0.7, 0.22, 0.03])):
            info = f"END={pos + 1 + 10 ** rng.integers(6)}" if rng.random() < 0.02 else "."
            cells = [f"./.:{a},{b},{c}" for a, b, c in rng.integers(60, size=(40, 3)).tolist()]
            head = f"{contig}\t{pos + 1}\tv{len(records)}\tA\tC\t.\t.\t{info}\tGT:PL"
            records.append("\t".join([head, *cells]))
    return vcf(*records)


def indexed(text, folder, kind):
    """As a bgzipped VCF or a BCF, with an index."""
    path = folder / "calls.vcf"
    path.write_bytes(text.encode() if isinstance(text, str) else text)
    if kind == "bcf":
        bcftools.index(str(path := as_bcf(path)))
        return path
    shift = {"tbi": -1, "csi": 14, "fine csi": 12}[kind]
    name = pysam.tabix_index(str(path), preset="vcf", csi=shift > 0, min_shift=shift, force=True)
    return folder / name


def frame(data, **options):
    data = io.StringIO(data) if isinstance(data, str) else data
    return seqimpute.genotypes(data, **options).to_pandas()


def scanned(data, field="auto", step=1):
    """For each site, or every `step`th of them, the individuals as the scanner reads them."""
    data = io.StringIO(data) if isinstance(data, str) else data
    with open_genotypes(data, None, ReadOptions(field)) as file:
        sites, samples = list(file.sites), range(len(file.samples))
        likelihoods = file.scan(sites, np.array(samples, np.int32))
    return [
        [likelihoods.of_sample(site, s) for s in samples] for site in range(0, len(sites), step)
    ]


def sequenced(rng, samples, p, ploidy=2, depth=3, f=0):
    """Individuals, from reads with 2% errors."""
    table, _ = slow.doses(len(p), ploidy)
    chances = table / ploidy * 0.98 + 0.02 / len(p)
    drawn = rng.choice(len(table), samples, p=slow.probabilities(np.array(p), ploidy, f))
    reads = rng.multinomial(rng.poisson(depth, samples), chances[drawn])
    return [(ploidy, np.exp(row - row.max())) for row in reads @ np.log(chances).T]


def as_record(individuals, alleles):
    """With likelihoods to full precision."""
    cells = (
        "/".join("0" * ploidy) + ":" + ",".join(f"{np.log10(v):.17g}" if v else "." for v in values)
        for ploidy, values in individuals
    )
    alt = ",".join("CGT"[k % 3] * (1 + k // 3) for k in range(alleles - 1))
    return f"{alt} GT:GL {' '.join(cells)}"
