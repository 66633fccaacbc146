"""Write the example VCF and its truth: python data/simulate_calls.py [FOLDER]

Only `random.random` is used, since Python promises to keep its sequence for a seed.
"""

import math
import random
import sys
from pathlib import Path

SITES = 150
SAMPLES = 40  # in each population
DEPTH = 3
INBREEDING = {"island": 0.5, "mainland": 0.1}
ALT_READ_CHANCE = (0.01, 0.5, 0.99)  # by genotype

HEADER = """\
##fileformat=VCFv4.2
##contig=<ID=chr1>
##FORMAT=<ID=GT,Number=1,Type=String,Description="The likeliest genotype">
##FORMAT=<ID=DP,Number=1,Type=Integer,Description="Read depth">
##FORMAT=<ID=PL,Number=G,Type=Integer,Description="Phred-scaled genotype likelihoods">
#CHROM\tPOS\tID\tREF\tALT\tQUAL\tFILTER\tINFO\tFORMAT\t"""


def sequence(rng: random.Random, p: float, f: float) -> str:
    """One individual's column: a genotype, reads of it, and what a caller makes of those."""
    first = rng.random() < p
    genotype = first + (first if rng.random() < f else rng.random() < p)
    depth, time = 0, 0.0
    while (time := time - math.log(1 - rng.random())) < DEPTH:
        depth += 1
    if not depth:
        return "./.:0:0,0,0"
    alt = sum(rng.random() < ALT_READ_CHANCE[genotype] for _ in range(depth))
    phred = [-10 * math.log10(c**alt * (1 - c) ** (depth - alt)) for c in ALT_READ_CHANCE]
    pl = [round(value - min(phred)) for value in phred]
    return f"{('0/0', '0/1', '1/1')[pl.index(0)]}:{depth}:{pl[0]},{pl[1]},{pl[2]}"


def main(folder: Path) -> None:
    rng = random.Random(1)
    samples = {f"{name}_{k + 1}": name for name in INBREEDING for k in range(SAMPLES)}
    records = [HEADER + "\t".join(samples)]
    truth = ["chrom\tpos\tpopulation\talt_freq\tf\thet"]
    for pos in range(1000, 1000 * SITES + 1, 1000):
        ref = int(4 * rng.random())
        shared = 0.15 + 0.5 * rng.random()
        columns = [
            "chr1",
            str(pos),
            ".",
            "AGCT"[ref],
            "AGCT"[ref ^ 1],
            ".",
            "PASS",
            ".",
            "GT:DP:PL",
        ]
        for name, f in INBREEDING.items():
            p = round(shared + 0.2 * (rng.random() - 0.5), 2)
            columns += [sequence(rng, p, f) for _ in range(SAMPLES)]
            truth.append(f"chr1\t{pos}\t{name}\t{p}\t{f}\t{2 * p * (1 - p) * (1 - f):.8g}")
        records.append("\t".join(columns))

    populations = ["sample\tpopulation", *(f"{s}\t{name}" for s, name in samples.items())]
    files = {"example.vcf": records, "populations.tsv": populations, "true_genotypes.tsv": truth}
    for name, lines in files.items():
        (folder / name).write_text("\n".join(lines) + "\n")


if __name__ == "__main__":
    main(Path(sys.argv[1]) if len(sys.argv) > 1 else Path(__file__).parent)
