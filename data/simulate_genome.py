"""Write the all-sites VCF and its truth: python data/simulate_genome.py [FOLDER]

Only `random.random` is used, since Python promises to keep its sequence for a seed.
"""

import gzip
import math
import random
import sys
from pathlib import Path
from typing import NamedTuple

SITES = 6000
WINDOW = 1000
SWEEP = range(3001, 4001)  # where the lake has lost most of its diversity
VARIABLE_SHARE = 0.12
ALT_READ_CHANCE = (0.005, 0.5, 0.995)  # by genotype
DEPTHS = (0.8, 3.6, 1.2, 2.8, 1.5, 2.4, 1.0, 3.0, 1.7, 2.0)  # of the samples of each population
INBREEDING = {"lake": (0,) * 6 + (0.5,) * 4, "river": (0,) * 10}

HEADER = f"""\
##fileformat=VCFv4.2
##contig=<ID=chr1,length={SITES}>
##FORMAT=<ID=GT,Number=1,Type=String,Description="The likeliest genotype">
##FORMAT=<ID=DP,Number=1,Type=Integer,Description="Read depth">
##FORMAT=<ID=PL,Number=G,Type=Integer,Description="Phred-scaled genotype likelihoods">
#CHROM\tPOS\tID\tREF\tALT\tQUAL\tFILTER\tINFO\tFORMAT\t"""


class Sample(NamedTuple):
    name: str
    population: str
    depth: float
    inbreeding: float


SAMPLES = [
    Sample(f"{population}_{number}", population, depth, f)
    for population, coefficients in INBREEDING.items()
    for number, (depth, f) in enumerate(zip(DEPTHS, coefficients, strict=True), 1)
]


def frequencies(rng: random.Random, pos: int) -> dict[str, float]:
    """Each population descends from a few copies of the ancestral one, so they drift apart."""
    if rng.random() >= VARIABLE_SHARE:
        return dict.fromkeys(INBREEDING, 0.0)
    ancestral = 0.02 * 45 ** rng.random()
    founders = {"lake": 1 if pos in SWEEP and rng.random() < 0.9 else 12, "river": 16}
    return {
        population: sum(rng.random() < ancestral for _ in range(copies)) / copies
        for population, copies in founders.items()
    }


def draw_genotype(rng: random.Random, p: float, f: float) -> int:
    first = rng.random() < p
    return first + (first if rng.random() < f else rng.random() < p)


def sequence(rng: random.Random, genotype: int, mean_depth: float) -> str:
    """One individual's column: what a caller makes of its reads."""
    depth, time = 0, 0.0
    while (time := time - math.log(1 - rng.random())) < mean_depth:
        depth += 1
    if not depth:
        return "./.:0:0,0,0"
    alt = sum(rng.random() < ALT_READ_CHANCE[genotype] for _ in range(depth))
    phred = [-10 * math.log10(c**alt * (1 - c) ** (depth - alt)) for c in ALT_READ_CHANCE]
    pl = [round(value - min(phred)) for value in phred]
    return f"{('0/0', '0/1', '1/1')[pl.index(0)]}:{depth}:{pl[0]},{pl[1]},{pl[2]}"


def true_diversity(genotypes: list[list[int]], start: int, end: int) -> str:
    """A row of pi and the segregating sites in each population, and of dxy and Hudson's Fst."""
    sites, copies = genotypes[start - 1 : end], 2 * len(DEPTHS)
    lake = [sum(site[: len(DEPTHS)]) for site in sites]
    river = [sum(site[len(DEPTHS) :]) for site in sites]
    pairs_within, pairs_between = copies * (copies - 1) // 2, copies * copies
    pi = [sum(k * (copies - k) for k in alt) / pairs_within / len(sites) for alt in (lake, river)]
    segregating = [sum(0 < k < copies for k in alt) for alt in (lake, river)]
    differing = sum(a * (copies - b) + b * (copies - a) for a, b in zip(lake, river, strict=True))
    dxy = differing / pairs_between / len(sites)
    values = [*pi, *segregating, dxy, 1 - sum(pi) / 2 / dxy]
    return "\t".join(["chr1", str(start), str(end), *(f"{value:.4g}" for value in values)])


def main(folder: Path) -> None:
    rng = random.Random(1)
    records = [HEADER + "\t".join(sample.name for sample in SAMPLES)]
    genotypes = []
    for pos in range(1, SITES + 1):
        p = frequencies(rng, pos)
        site = [draw_genotype(rng, p[each.population], each.inbreeding) for each in SAMPLES]
        genotypes.append(site)
        cells = [sequence(rng, g, each.depth) for g, each in zip(site, SAMPLES, strict=True)]
        ref = int(4 * rng.random())
        fixed = f"chr1\t{pos}\t.\t{'AGCT'[ref]}\t{'AGCT'[ref ^ 1]}\t.\tPASS\t.\tGT:DP:PL"
        records.append("\t".join([fixed, *cells]))
    text = "\n".join(records) + "\n"
    (folder / "genome.vcf.gz").write_bytes(gzip.compress(text.encode(), mtime=0))

    populations = ["sample\tpopulation", *(f"{each.name}\t{each.population}" for each in SAMPLES)]
    individuals = ["sample\tdepth\tf\thet"]
    for sample, of_sample in zip(SAMPLES, zip(*genotypes, strict=True), strict=True):
        het = of_sample.count(1) / SITES
        individuals.append(f"{sample.name}\t{sample.depth}\t{sample.inbreeding}\t{het:.4g}")
    windows = [(1, SITES), *((end - WINDOW + 1, end) for end in range(WINDOW, SITES + 1, WINDOW))]
    diversity = [
        "chrom\tstart\tend\tpi_lake\tpi_river\tsegregating_lake\tsegregating_river\tdxy\tfst",
        *(true_diversity(genotypes, *window) for window in windows),
    ]
    files = {
        "genome_populations.tsv": populations,
        "true_individuals.tsv": individuals,
        "true_diversity.tsv": diversity,
    }
    for name, lines in files.items():
        (folder / name).write_text("\n".join(lines) + "\n")


if __name__ == "__main__":
    main(Path(sys.argv[1]) if len(sys.argv) > 1 else Path(__file__).parent)
