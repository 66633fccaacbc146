"""Thin the reads of a well-covered VCF, and compare the answers with those at full depth."""

import argparse
import gzip
import tempfile
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from measure import print_table
from sequencing import Reads
from workloads import VCF_COLUMNS

import seqimpute


def read_counts(path: Path) -> tuple[list[str], Reads]:
    """The samples, and their reads at the biallelic SNPs that passed the caller's filters."""
    with (gzip.open if path.suffix == ".gz" else open)(path, "rt") as file:
        lines = [line.rstrip("\n").split("\t") for line in file if not line.startswith("##")]
    counts = [
        [of_sample(dict(zip(keys.split(":"), c.split(":"), strict=False)), ref, alt) for c in cells]
        for _, _, _, ref, alt, _, status, _, keys, *cells in lines[1:]
        if {ref, alt} <= set("ACGT") and status in ("PASS", ".")
    ]
    return lines[0][9:], Reads(*np.moveaxis(counts, 2, 0))


def of_sample(fields: dict[str, str], ref: str, alt: str) -> list[int]:
    """From AD, or from what freebayes or ipyrad write in its place."""
    if "CATG" in fields:
        of_bases = dict(zip("CATG", fields["CATG"].split(","), strict=True))
        counts = [of_bases[ref], of_bases[alt]]
    elif "AO" in fields:
        counts = [fields["RO"], fields["AO"]]
    else:
        counts = fields.get("AD", ".").split(",")
    return [0, 0] if "." in counts else [int(count) for count in counts]


def are_heterozygous(reads: Reads) -> np.ndarray:
    return np.minimum(reads.ref, reads.alt) > np.maximum(1, 0.1 * (reads.ref + reads.alt))


def measured_error_rate(reads: Reads) -> float:
    """The share of the other allele in the reads of well-covered homozygotes."""
    depths = reads.ref + reads.alt
    counted = (depths >= 20) & ~are_heterozygous(reads)
    return np.minimum(reads.ref, reads.alt)[counted].sum() / depths[counted].sum()


def alt_share_in_heterozygotes(reads: Reads) -> float:
    """The median. The likelihoods assume 0.5, which reads from a paralogue upset."""
    counted = are_heterozygous(reads)
    return np.median(reads.alt[counted] / (reads.ref + reads.alt)[counted])


def write_vcf(path: Path, samples: list[str], reads: Reads) -> Path:
    lines = ["##fileformat=VCFv4.2", "\t".join([VCF_COLUMNS, *samples])]
    for pos, site in enumerate(np.dstack(reads).tolist(), 1):
        cells = (f"./.:{ref},{alt}" for ref, alt in site)
        lines.append("\t".join([f"1\t{pos}\t.\tA\tG\t.\t.\t.\tGT:AD", *cells]))
    path.write_text("\n".join(lines) + "\n")
    return path


def answers(path: Path, options: dict[str, Any]) -> dict[str, list[float]]:
    """By calls, under hwe and under auto. Each is a mean over the populations or their pairs."""
    hwe, auto = (
        seqimpute.genotypes(path, table="summary", model=model, **options)
        for model in ("hwe", "auto")
    )
    columns = hwe["het_called"], hwe["het_imputation"], auto["het_imputation"]
    found = {"het": [column.mean() for column in columns]}
    table = seqimpute.diversity(path, **options)
    for statistic in ("pi", "segregating", "dxy", "fst"):
        rows = table["statistic"] == statistic
        if rows.any():
            called, imputed = (table[name][rows].mean() for name in ("called", "imputation"))
            found[statistic] = [called, np.nan, imputed]
    return found


def compare(
    samples: list[str], reads: Reads, share: float, seeds: int, options: dict[str, Any]
) -> Iterator[list[str]]:
    """Each read is kept with the probability `share`."""
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "reads.vcf"
        at_full_depth = answers(write_vcf(path, samples, reads), options)
        runs = []
        for seed in range(1, seeds + 1):
            thinned = Reads(*np.random.default_rng(seed).binomial(reads, share))
            runs.append(answers(write_vcf(path, samples, thinned), options))
    for statistic, (*_, full) in at_full_depth.items():
        percents = 100 * (np.array([run[statistic] for run in runs]).mean(axis=0) / full - 1)
        cells = ["" if np.isnan(percent) else f"{percent:+.1f}" for percent in percents]
        yield [f"`{statistic}`", f"{full:.3g}", *cells]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("calls", type=Path, help="of diploids, with AD, RO and AO, or CATG")
    parser.add_argument("--populations", type=Path)
    parser.add_argument("--depth", type=float, default=2, help="where a sample had any reads")
    parser.add_argument("--error-rate", type=float, help="by default, that of the homozygotes")
    parser.add_argument("--seeds", type=int, default=3)
    given = parser.parse_args()
    warnings.simplefilter("ignore", UserWarning)  # about low depth, and about having only variants
    samples, reads = read_counts(given.calls)
    depths = reads.ref + reads.alt
    full_depth = depths[depths > 0].mean()
    error_rate = given.error_rate or measured_error_rate(reads)
    options = {"field": "AD", "error_rate": error_rate, "populations": given.populations}
    rows = compare(samples, reads, min(1, given.depth / full_depth), given.seeds, options)
    print_table(["Statistic", "At full depth", "Calls", "`hwe`", "`auto`"], rows)
    print(
        f"\n{len(depths)} SNPs in {len(samples)} samples at depth {full_depth:.0f}, with the "
        f"error rate {error_rate:.2g}. "
        f"ALT has {alt_share_in_heterozygotes(reads):.0%} of a typical heterozygote's reads."
    )


if __name__ == "__main__":
    main()
