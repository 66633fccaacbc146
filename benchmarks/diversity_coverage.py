"""How often the 95% intervals of `diversity --bootstrap` hold the value of an endless genome.

Two populations of ten have unlinked sites, of which 80% are invariant.
"""

import argparse
import tempfile
from collections import defaultdict
from pathlib import Path

import numpy as np
import sequencing

import seqimpute

SAMPLES = 10
WINDOWS = 5
STATISTICS = ("pi", "segregating", "dxy", "fst")


def simulate(rng: np.random.Generator, sites: int) -> np.ndarray:
    return sequencing.drifted_pair(rng, sites, SAMPLES, invariant=0.8)


def endless_genome(sites: int) -> dict[str, float]:
    """Here `segregating` is a share of the sites. Both populations have the same expectations."""
    genotypes = simulate(np.random.default_rng(0), sites)
    values = sequencing.true_diversity(np.hsplit(genotypes, 2))
    means = {name: float(np.mean(values[name])) for name in STATISTICS}
    return means | {"segregating": means["segregating"] / sites}


def coverage(
    truth: dict[str, float], depth: float, sites: int, window: int | None, runs: int
) -> list[float]:
    names = sequencing.sample_names(2 * SAMPLES)
    populations = {name: "ab"[number // SAMPLES] for number, name in enumerate(names)}
    covered = defaultdict(list)
    for seed in range(1, runs + 1):
        rng = np.random.default_rng(seed)
        reads = sequencing.sequence(rng, simulate(rng, sites), depth)
        with tempfile.TemporaryDirectory() as folder:
            path = sequencing.write_vcf(Path(folder, "calls.vcf"), reads)
            result = seqimpute.diversity(
                path, populations=populations, window=window, bootstrap=400, seed=seed, threads=1
            )
        for name in STATISTICS:
            rows = result["statistic"] == name
            value = truth[name] * (result["sites"][rows] if name == "segregating" else 1)
            low, high = result["imputation_lo"][rows], result["imputation_hi"][rows]
            covered[name] += list((low <= value) & (value <= high))
    return [float(np.mean(covered[name])) for name in STATISTICS]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=100)
    parser.add_argument("--sites", type=int, default=5000)
    given = parser.parse_args()
    truth = endless_genome(200 * given.sites)
    print(f"| Depth | Span | {' | '.join(STATISTICS)} |")
    print("| --- " * (2 + len(STATISTICS)) + "|")
    for depth in (2, 30):
        for window in (None, given.sites // WINDOWS):
            runs = max(1, given.runs // WINDOWS) if window else given.runs
            shares = coverage(truth, depth, given.sites, window, runs)
            span = f"Windows of {window:,}" if window else f"{given.sites:,} sites"
            cells = " | ".join(f"{share:.0%}" for share in shares)
            print(f"| {depth}x | {span} | {cells} |", flush=True)


if __name__ == "__main__":
    main()
