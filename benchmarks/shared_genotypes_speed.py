"""The cost of `genotypes --model auto` and of `diversity`, against a summary under hwe."""

import argparse
import shutil
import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pysam
import sequencing
import workloads
from measure import SEQIMPUTE, Cost, measure, measure_in_turn, print_table

BASELINE = "genotypes --table summary"
AUTO = "genotypes --table summary --model auto"
DIVERSITY = "diversity --populations FILE"
JOBS = [BASELINE, AUTO, "genotypes --table individuals --model auto", "diversity", DIVERSITY]


def all_sites(path: Path, samples: int, sites: int) -> None:
    """Two populations at depth 2, in which 90% of the sites are invariant."""
    rng = np.random.default_rng(1)
    reads = sequencing.sequence(rng, sequencing.drifted_pair(rng, sites, samples // 2), depth=2)
    plain = sequencing.write_vcf(path.with_suffix(".txt"), reads)
    with plain.open("rb") as text, pysam.BGZFile(str(path), "wb") as out:
        shutil.copyfileobj(text, out)
    plain.unlink()


def repeated(path: Path, source: Path, times: int) -> None:
    """The same records on each of several contigs, which is far quicker than simulating more."""
    with pysam.BGZFile(str(source), "rb") as text:
        header, columns, rest = text.read().partition(b"#CHROM")
    names, _, records = rest.partition(b"\n")
    header += b"".join(b"##contig=<ID=%d>\n" % contig for contig in range(2, times + 1))
    with pysam.BGZFile(str(path), "wb") as out:
        out.write(header + columns + names + b"\n")
        for contig in range(1, times + 1):
            out.write(b"%d" % contig + records[1:].replace(b"\n1\t", b"\n%d\t" % contig))


def inputs(folder: Path, kind: str, samples: int, sites: int, times: int) -> tuple[Path, Path]:
    """A file, and one with more sites. Those that the folder already has are used again."""
    path, longer = (folder / f"{kind}_{samples}x{n}.vcf.gz" for n in (sites, times * sites))
    unfinished = folder / "unfinished.gz"
    if not path.exists():
        simulate = workloads.calls if kind == "variants" else all_sites
        simulate(unfinished, samples, sites)
        unfinished.rename(path)
    if not longer.exists():
        repeated(unfinished, path, times)
        unfinished.rename(longer)
    return path, longer


def compare(path: Path, longer: Path, samples: int, runs: int) -> Iterator[list[str]]:
    populations = path.with_name("populations.tsv")
    names = sequencing.sample_names(samples)
    lines = (f"{name}\t{'ab'[2 * index // samples]}\n" for index, name in enumerate(names))
    populations.write_text("".join(lines))

    def command(job: str, calls: Path) -> list[object]:
        words = [populations if word == "FILE" else word for word in job.split()]
        return [SEQIMPUTE, *words, calls, "--quiet", "-o", path.with_name("out.tsv")]

    def row(job: str, cost: Cost, ratio: str) -> list[str]:
        return [job, f"{cost.seconds:.2f}", f"{cost.megabytes:.0f}", ratio]

    measured = measure_in_turn([command(job, path) for job in JOBS], runs)
    costs = dict(zip(JOBS, measured, strict=True))
    for job, cost in costs.items():
        ratio = f"{cost.seconds / costs[BASELINE].seconds:.1f}x the time under `hwe`"
        yield row(f"`{job}`", cost, "" if job == BASELINE else ratio)
    for job in (AUTO, DIVERSITY):
        cost = measure(command(job, longer), 1)
        ratio = f"{cost.megabytes / costs[job].megabytes:.2f}x the memory"
        yield row(f"`{job}`, on the longer file", cost, ratio)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    size = {"type": int, "nargs": 2, "metavar": ("SAMPLES", "SITES")}
    parser.add_argument("--variants", default=[2000, 10_000], **size)
    parser.add_argument("--all-sites", default=[20, 500_000], **size)
    parser.add_argument("--only", choices=["variants", "all_sites"])
    parser.add_argument("--times", type=int, default=10, help="as many sites in the longer file")
    parser.add_argument("--runs", type=int, default=3, help="of all but the longer file")
    parser.add_argument("--folder", type=Path, help="where the inputs are kept for another run")
    given = parser.parse_args()
    rows = []
    with tempfile.TemporaryDirectory() as temporary:
        folder = given.folder or Path(temporary)
        folder.mkdir(parents=True, exist_ok=True)
        for kind in [given.only] if given.only else ["variants", "all_sites"]:
            samples, sites = getattr(given, kind)
            path, longer = inputs(folder, kind, samples, sites, given.times)
            for cells in compare(path, longer, samples, given.runs):
                rows.append([f"{samples:,} x {sites:,}", *cells])
    print_table(["Size", "Job", "Seconds", "Peak MB", "Ratio"], rows)


if __name__ == "__main__":
    main()
