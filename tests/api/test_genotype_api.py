"""`seqimpute.genotypes` and `seqimpute.iter_genotypes`."""

import io
import pickle

import pandas as pd
import pytest
from genotype_support import (
    CALLS,
    POPULATIONS,
    frame,
    vcf,
)
from support import all_of

import seqimpute
from seqimpute.analyses.genotypes import batches as genotype_batches


@pytest.mark.parametrize("table", ["genotypes", "sites", "summary"])
def test_iter_genotypes_gives_the_rows_in_parts(table, monkeypatch):
    monkeypatch.setattr(genotype_batches, "BATCH_BYTES", 50_000)
    options = {"table": table, "populations": POPULATIONS, "bootstrap": 5}
    parts = [part.to_pandas() for part in seqimpute.iter_genotypes(CALLS, **options)]
    assert len(parts) == (1 if table == "summary" else 4)
    assert pd.concat(parts, ignore_index=True).equals(frame(CALLS, **options))


def test_blocks_of_polyploids_hold_fewer_sites():
    text = vcf(*["C,G GT " + "/".join("012" * 30)] * 40)
    assert max(map(len, seqimpute.iter_genotypes(io.StringIO(text)))) < 40_000


def test_iter_genotypes_reads_no_further_than_it_must(monkeypatch):
    monkeypatch.setattr(genotype_batches, "BATCH_BYTES", 1)
    file = io.StringIO(vcf(*["C GT 0/1"] * 50_000))
    blocks = seqimpute.iter_genotypes(file, threads=2)
    assert len(next(blocks)) == 3
    assert file.tell() < len(file.getvalue()) / 2
    blocks.close()


def test_bad_options_fail_at_the_call():
    with pytest.raises(TypeError, match="'modle'"):
        seqimpute.iter_genotypes(CALLS, modle="hwe")
    with pytest.raises(ValueError, match=all_of("model", "'x'")):
        seqimpute.iter_genotypes(CALLS, model="x")


@pytest.mark.parametrize("name", ["a.tsv", "a.json.gz"])
@pytest.mark.parametrize("table", ["genotypes", "summary"])
def test_write_gives_the_commands_bytes(name, table, cli, tmp_path):
    cli(
        "genotypes",
        CALLS,
        "--table",
        table,
        "--populations",
        POPULATIONS,
        "-o",
        tmp_path / f"cli_{name}",
    )
    result = seqimpute.genotypes(CALLS, table=table, populations=POPULATIONS)
    pickle.loads(pickle.dumps(result)).write(tmp_path / name)
    assert (tmp_path / name).read_bytes() == (tmp_path / f"cli_{name}").read_bytes()
