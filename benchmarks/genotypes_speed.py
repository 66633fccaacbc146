"""`seqimpute genotypes` against bcftools, plink2 and gzip, in the same run."""

import argparse
import os
import subprocess
import tempfile
from pathlib import Path

import workloads
from measure import SEQIMPUTE, Cost, measure, measure_in_turn, print_table


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--samples", type=int, default=2000)
    parser.add_argument("--sites", type=int, default=10_000)
    parser.add_argument("--runs", type=int, default=7)
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        compare(Path(folder), arguments.samples, arguments.sites, arguments.runs)


def compare(folder: Path, samples: int, sites: int, runs: int) -> None:
    vcf = workloads.calls(folder / "calls.vcf.gz", samples, sites)
    longer = workloads.calls(folder / "longer.vcf.gz", samples, 10 * sites)
    beagle = workloads.beagle(folder / "calls.beagle.gz", samples, sites)
    bcf = folder / "calls.bcf"
    subprocess.run(["bcftools", "view", "-Ob", "-o", bcf, vcf], check=True)

    def ours(path: Path, *flags: str) -> list[object]:
        return [SEQIMPUTE, "genotypes", path, "--quiet", "-o", folder / "out.tsv", *flags]

    def bcftools(path: Path) -> list[object]:
        """With its cheapest output: uncompressed BCF, thrown away."""
        return ["bcftools", "+fill-tags", path, "-Ou", "-o", os.devnull, "--", "-t", "AF,HWE"]

    plink = ["plink2", "--vcf", vcf, "--hardy", "--freq", "--silent", "--out", folder / "plink"]
    jobs = {
        "`bcftools +fill-tags`": bcftools(vcf),
        "`plink2 --hardy --freq`": plink,
        "The default table": ours(vcf),
        "`--table sites`": ours(vcf, "--table", "sites"),
        "`--bootstrap 100`": ours(vcf, "--bootstrap", "100"),
        "bcftools on BCF": bcftools(bcf),
        "The default table from BCF": ours(bcf),
        "`gzip -dc` of Beagle": ["sh", "-c", 'exec gzip -dc "$0" > /dev/null', beagle],
        "The default table from Beagle": ours(beagle),
    }
    costs = measure_in_turn(list(jobs.values()), runs)
    on_vcf, of_plink, plain, by_site, resampled, on_bcf, from_bcf, of_gzip, from_beagle = costs
    costs.append(tenfold := measure(ours(longer), 1))

    def speed(cost: Cost, peer: Cost, name: str) -> str:
        return f"{peer.seconds / cost.seconds:.2f}x {name} speed"

    def time(cost: Cost) -> str:
        return f"{cost.seconds / plain.seconds:.1f}x the default's time"

    ratios = [
        "",
        "",
        speed(plain, on_vcf, "bcftools'") + ", " + speed(plain, of_plink, "plink2's"),
        speed(by_site, on_vcf, "bcftools'"),
        time(resampled),
        "",
        speed(from_bcf, on_bcf, "bcftools'"),
        "",
        speed(from_beagle, of_gzip, "gzip's"),
        time(tenfold),
    ]
    rows = zip([*jobs, "Ten times the sites"], costs, ratios, strict=True)
    print_table(
        ["Job", "Seconds", "Peak MB", "Ratio"],
        ([job, f"{c.seconds:.2f}", f"{c.megabytes:.0f}", ratio] for job, c, ratio in rows),
    )


if __name__ == "__main__":
    main()
