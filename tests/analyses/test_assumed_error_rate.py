"""The shared model warns when it rests on the default error rate of reads."""

import numpy as np
import pytest
from support import assert_mentions

HEADER = "##fileformat=VCFv4.2\n#CHROM\tPOS\tID\tREF\tALT\tQUAL\tFILTER\tINFO\tFORMAT"


def read_counts(depth, samples=10, sites=100):
    random = np.random.default_rng(1)
    lines = [HEADER + "".join(f"\ts{number}" for number in range(samples))]
    for position in range(1, sites + 1):
        reads = random.poisson(depth, samples)
        alt = random.binomial(reads, random.binomial(2, random.random() / 2, samples) / 2)
        cells = "\t".join(
            f"{total - count},{count}" for total, count in zip(reads, alt, strict=True)
        )
        lines.append(f"1\t{position}\t.\tA\tG\t.\t.\t.\tAD\t{cells}")
    return "\n".join(lines) + "\n"


@pytest.mark.parametrize("command", [["genotypes", "--model", "auto"], ["diversity"]])
def test_only_shallow_reads_without_a_rate_get_the_warning(command, cli, save):
    shallow, deep = save(read_counts(2), "shallow.vcf"), save(read_counts(30), "deep.vcf")
    assert_mentions(cli(*command, shallow, "--field", "AD").err, "0.01", "--error-rate")
    assert "--error-rate" not in cli(*command, shallow, "--field", "AD", "--error-rate", 0.01).err
    assert "--error-rate" not in cli(*command, deep, "--field", "AD").err
