"""`seqimpute.distance`: its kinds of input, and its result."""

import io
import pickle

import numpy as np
import pytest
from Bio import Align, AlignIO, SeqIO
from Bio.Seq import Seq
from Bio.SeqRecord import SeqRecord
from support import EXAMPLE, QUERIES, all_of

import seqimpute


@pytest.fixture(scope="module")
def result():
    return seqimpute.distance(EXAMPLE)


@pytest.mark.parametrize(
    "load",
    [
        str,
        lambda path: io.StringIO(path.read_text()),
        lambda path: AlignIO.read(path, "fasta"),
        lambda path: Align.read(path, "fasta"),
        lambda path: AlignIO.read(path, "fasta").alignment,
        lambda path: list(AlignIO.read(path, "fasta")),
        lambda path: SeqIO.parse(io.StringIO(path.read_text()), "fasta"),
        lambda path: SeqIO.to_dict(AlignIO.read(path, "fasta")),
    ],
)
def test_every_kind_of_input_gives_the_same(load, result, capsys):
    assert seqimpute.distance(load(EXAMPLE)).to_pandas().equals(result.to_pandas())
    assert capsys.readouterr() == ("", "")


def test_sequences_without_names_are_numbered():
    aligned = Align.PairwiseAligner(gap_score=-1).align("ACGTTTACGA", "ACGACGA")[0]
    found = seqimpute.distance(aligned)
    assert (found.names, found["sites"][0], found["observed"][2]) == (["seq1", "seq2"], 7, 0)
    assert seqimpute.distance([SeqRecord(Seq("AC")), SeqRecord(Seq("AC"))]).names == [
        "seq1",
        "seq2",
    ]


@pytest.mark.parametrize("load", [AlignIO.read, Align.read])
def test_records_are_named_as_their_file_would_be(load, save):
    path = save(">Homo sapiens\nACGT\n>Homo erectus\nACGA\n")
    assert seqimpute.distance(load(path, "fasta")).names == ["Homo sapiens", "Homo erectus"]


def test_columns_are_arrays(result):
    assert (len(result), len(result.columns)) == (90, 9)
    assert (result["plugin"].dtype, result["sites"].dtype) == (np.float64, np.int64)
    assert list(result["label"][:3]) == ["ts", "tv", "total"]
    with pytest.raises(KeyError, match=all_of("'distance'", "seq1, seq2")):
        result["distance"]
    with pytest.raises(ValueError, match="read-only"):
        result["plugin"][0] = 1


def test_matrix_picks_one_number_a_pair(result):
    upper = np.triu_indices(5, 1)
    for choice, start, column in [
        ({}, 5, "imputation"),
        ({"model": "JC69", "label": "tv"}, 1, "imputation"),
        ({"model": "jc", "label": "ts", "estimator": "plugin"}, 0, "plugin"),
    ]:
        matrix = result.matrix(**choice)
        assert np.array_equal(matrix[upper], result[column][start::9])
        assert np.array_equal(matrix, matrix.T)
        assert not matrix.diagonal().any()


def test_matrix_asks_when_the_choice_is_open():
    result = seqimpute.distance(EXAMPLE, model="jc", label=["ts", "tv"], estimator="plugin")
    assert result.matrix(label="ts")[0, 1] == result["plugin"][0]
    for choice, facts in [
        ({}, ["label", "ts, tv"]),
        ({"label": "ts,tv"}, ["label", "ts, tv"]),
        ({"label": "ts", "model": "k2p"}, ["model", "jc"]),
    ]:
        with pytest.raises(ValueError, match=all_of(*facts)):
            result.matrix(**choice)


def test_matrix_with_against_and_max_distance():
    result = seqimpute.distance(QUERIES, against=EXAMPLE, label="total", max_distance=0.02)
    near = np.argwhere(~np.isnan(result.matrix()))
    assert [(result.names[i], result.against_names[j]) for i, j in near] == [
        ("new_1", "north"),
        ("new_2", "ridge"),
    ]


def test_a_result_without_rows_has_its_columns():
    frame = seqimpute.distance(EXAMPLE, max_distance=0, bootstrap=5).to_pandas()
    assert frame.shape == (0, 17)


@pytest.mark.parametrize("name", ["a.tsv", "a.csv.gz", "a.json", "a.phy", "a.nex", "a.npy"])
def test_write_gives_the_commands_bytes(name, result, cli, tmp_path):
    cli("distance", EXAMPLE, "-o", tmp_path / f"cli_{name}")
    result.write(tmp_path / name)
    assert (tmp_path / name).read_bytes() == (tmp_path / f"cli_{name}").read_bytes()


def test_write_refuses_what_the_command_would(result, tmp_path):
    with pytest.raises(ValueError, match="max_distance"):
        seqimpute.distance(EXAMPLE, max_distance=0.1).write(tmp_path / "a.phy", fill=9)
    with pytest.raises(ValueError, match="file name"):
        result.write("-")


def test_against_one_record():
    alignment = AlignIO.read(EXAMPLE, "fasta")
    assert seqimpute.distance(alignment, against=alignment[1]).against_names == ["south"]


def test_write_spares_the_input(save):
    path = save(EXAMPLE.read_bytes())
    with pytest.raises(ValueError, match=all_of("an input", "output")):
        seqimpute.distance(path).write(path)


def test_results_and_errors_cross_processes(result):
    assert pickle.loads(pickle.dumps(result)).to_pandas().equals(result.to_pandas())
    with pytest.raises(seqimpute.InputError) as raised:
        seqimpute.distance({"a": "AJ", "b": "AC"})
    assert str(pickle.loads(pickle.dumps(raised.value))) == str(raised.value)


def test_errors():
    assert issubclass(seqimpute.InputError, ValueError)
    with pytest.raises(seqimpute.InputError, match="no sequence"):
        seqimpute.distance([])
    with pytest.raises(seqimpute.InputError, match="undefined"):
        seqimpute.distance([SeqRecord(Seq(None, 4), "a")])
    with pytest.raises(seqimpute.InputError, match=all_of("against", "'b'", "float")):
        seqimpute.distance({"a": "ACG"}, against={"b": float("nan")})
    with pytest.raises(TypeError, match=all_of("path", "SeqRecords", "str")):
        seqimpute.distance(["ACGT", "ACGA"])
    with pytest.raises(ValueError, match="threads"):
        seqimpute.distance(EXAMPLE, threads=0)
    with pytest.raises(ValueError, match=all_of("model", "jc, k2p")):
        seqimpute.distance(EXAMPLE, model=[])
    with pytest.raises(FileNotFoundError):
        seqimpute.distance("no such file")
