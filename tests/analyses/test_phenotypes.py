"""`seqimpute phenotypes`: the fit against plain EM and known values, and its input."""

import io
import itertools
import re

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from reference import slow_genotypes as slow
from support import ROOT, all_of, assert_refused, on_terminal

import seqimpute
from seqimpute.analyses.phenotypes import analysis

ABO = {"A": 186, "B": 38, "AB": 13, "O": 284}
ABO_FILE = ROOT / "data" / "abo.tsv"
ABO_MAP = {"A/A": "A", "A/B": "AB", "B/B": "B", "A/O": "A", "B/O": "B", "O/O": "O"}


def frame(data, **options):
    data = io.StringIO(data) if isinstance(data, str) else data
    return seqimpute.phenotypes(data, **options).to_pandas()


def names(alleles):
    return ["/".join("ABCDE"[a] for a in genotype) for genotype in slow.genotypes(alleles, 2)]


def individuals(counts, phenotype_of):
    rows = {name: [p == name for p in phenotype_of.values()] for name in counts}
    return {2: np.array([rows[name] for name, n in counts.items() for _ in range(n)], float)}


def test_abo_check_values():
    alleles, rows = frame(ABO, map="abo", table="alleles"), frame(ABO_FILE, map="ABO")
    assert list(alleles.columns) == ["population", "allele", "n", "frequency", "status"]
    assert list(rows.columns) == ["population", "genotype", "n", "plugin", "imputation", "status"]
    assert list(alleles.frequency) == pytest.approx([0.213591, 0.050145, 0.736264], abs=5e-7)
    assert list(rows.iloc[1]) == pytest.approx(
        ["all", "A/B", 521, 0.021421, 0.024952, "ok"], abs=5e-7
    )


@pytest.mark.parametrize(
    ("phenotypes", "genotype", "plugin", "imputation"),
    [(9, "B/C", 33.3, 0.0), (8, "B/C", 5.0, -8.7), (8, "B/D", 21.7, 5.8)],
)
def test_the_papers_errors_with_endless_data(phenotypes, genotype, plugin, imputation):
    path = ROOT / "data" / f"map_{phenotypes}_phenotypes.tsv"
    truth = pd.Series(slow.probabilities(np.array([0.3, 0.2, 0.2, 0.3]), 2, 0.25), names(4))
    shares = truth.groupby(pd.read_csv(path, sep="\t", index_col=0).phenotype).sum()
    row = frame(shares, map=path).set_index("genotype").loc[genotype]
    errors = [100 * (value / truth[genotype] - 1) for value in (row.plugin, row.imputation)]
    assert errors == pytest.approx([plugin, imputation], abs=0.05)
    right = frame(shares, map=path, model="inbreeding")
    assert [*right.plugin, right.f[0]] == pytest.approx([*truth, 0.25], abs=1e-7)


@given(st.lists(st.integers(0, 50), min_size=6, max_size=6).filter(any))
def test_without_ambiguity_imputation_is_what_was_observed(counts):
    rows = frame(dict(zip(names(3), counts, strict=True)), map={g: g for g in names(3)})
    assert list(rows.imputation) == pytest.approx(
        [count / sum(counts) for count in counts], abs=1e-9
    )
    assert set(rows.status) == {"ok"}


@pytest.mark.filterwarnings("ignore:.*not_identified")
@pytest.mark.heavy
def test_any_map_reaches_what_plain_em_does():
    converged = []

    @settings(max_examples=60)
    @given(st.lists(st.sampled_from("abcdefg"), min_size=10, max_size=10), st.integers(0, 999))
    def check(phenotypes, seed):
        converged.append(compare_with_plain_em(phenotypes, seed))

    check()
    assert sum(converged) >= 45


def compare_with_plain_em(phenotypes, seed):
    """Returns whether plain EM converged, so that the two maxima could be compared too."""
    phenotype_of = dict(zip(names(4), phenotypes, strict=True))
    rng = np.random.default_rng(seed)
    drawn = rng.choice(phenotypes, 80, p=slow.probabilities(rng.dirichlet([2] * 4), 2, 0.2))
    counts = pd.Series(drawn).value_counts().to_dict()
    groups, rows = individuals(counts, phenotype_of), frame(counts, map=phenotype_of)
    p = frame(counts, map=phenotype_of, table="alleles").frequency.to_numpy()
    assert rows[["plugin", "imputation"]].to_numpy() == pytest.approx(
        slow.estimates(groups, p)[:, 2:]
    )
    if (by_em := slow.plain_em(groups, 4, 3000)) is not None:
        gain = slow.log_likelihood(groups, p) - slow.log_likelihood(groups, by_em)
        assert gain > -1e-9
        assert gain > 1e-9 or set(rows.status) != {"ok"} or p == pytest.approx(by_em, abs=1e-6)
    return by_em is not None


@pytest.mark.parametrize("counts", [ABO, {"A": 186, "B": 38, "AB": 4, "O": 284}])
@pytest.mark.filterwarnings(r"ignore:.*\bf\b.*not_identified")
def test_inbreeding_reaches_the_maximum(counts):
    fit, groups = (
        frame(counts, map="abo", model="inbreeding", table="alleles"),
        individuals(counts, ABO_MAP),
    )
    reached = slow.log_likelihood(groups, fit.frequency.to_numpy(), fit.f[0])
    assert reached == pytest.approx(slow.best_inbreeding(groups, 3), abs=1e-5)


@pytest.mark.parametrize(
    ("phenotypes", "model", "unidentifiable"),
    [
        ("a ab b ab b b", "hwe", "BC"),
        ("x y x", "hwe", "AB"),  # only by a swap
        ("x x y x y y", "hwe", "BC"),
        ("x x y", "inbreeding", "AB"),
    ],
)
def test_a_map_that_cannot_identify_the_parameters_says_so(phenotypes, model, unidentifiable):
    phenotype_of = dict(zip(names(3), phenotypes.split(), strict=False))
    counts = {name: 10 + 7 * k for k, name in enumerate(dict.fromkeys(phenotypes.split()))}
    alleles = " and ".join(unidentifiable)
    with pytest.warns(UserWarning, match=all_of("map", alleles, "not_identified")) as caught:
        rows = frame(counts, map=phenotype_of, model=model, table="alleles")
    assert ("f" in re.findall(r"\w+", str(caught[0].message))) == (model == "inbreeding")
    assert "".join(rows.allele[rows.status == "not_identified"]) == unidentifiable


GL = """sample\tglstring
1\tA*01:01+A*02:01/A*02:05
2\tA*02:01+A*02:01
3\tA*01:01+A*03:01|A*02:05+A*24:02
4\tA*03:01+A*01:01
5\tA*24:02+A*02:05
"""


def test_gl_strings_are_phenotypes():
    alleles = ["A*01:01", "A*02:01", "A*02:05", "A*03:01", "A*24:02"]
    allowed = [{(0, 1), (0, 2)}, {(1, 1)}, {(0, 3), (2, 4)}, {(0, 3)}, {(2, 4)}]
    groups = {
        2: np.array([[g in typing for g in slow.genotypes(5, 2)] for typing in allowed], float)
    }
    rows = frame(GL)
    assert list(rows.genotype) == [f"{alleles[a]}/{alleles[b]}" for a, b in slow.genotypes(5, 2)]
    expected = slow.estimates(groups, slow.plain_em(groups, 5))[:, 2:]
    assert rows[["plugin", "imputation"]].to_numpy() == pytest.approx(expected, abs=1e-6)
    assert set(rows.status) == {"ok"}


@pytest.mark.parametrize("typing", ["B*07/B*08+B*44", "B*07+B*07|B*08+B*08"])
def test_alleles_that_the_typings_never_separate(typing):
    with pytest.warns(UserWarning, match=all_of("'all'", "B*07 and B*08")):
        rows = frame({typing: 5, "B*44+B*44": 3, "B*35+B*51": 1}, table="alleles")
    assert list(rows.allele[rows.status != "ok"]) == ["B*07", "B*08"]


@pytest.mark.parametrize(
    ("counts", "options", "unknown"),
    [
        ({"A": 3690, "B": 2931, "AB": 1725, "O": 1654}, {"map": "abo"}, "f"),  # two peaks
        ({"A": 10, "O": 20}, {"map": "abo"}, "f"),  # a ridge
        ({"A+A|A+O": 10, "O+O": 20}, {}, "f"),
        ({"a+c|b+d": 10}, {"model": "hwe"}, "a and b and c and d"),
    ],
)
def test_equally_good_fits_are_noticed(counts, options, unknown):
    with pytest.warns(UserWarning, match=rf"'all'.*\b{unknown}\b"):
        rows = frame(counts, **{"model": "inbreeding"} | options)
    assert set(rows.status) == {"not_identified"}


def test_a_prior_that_outweighs_the_data_gets_a_warning():
    with pytest.warns(UserWarning, match=all_of(3, 8, "--prior")):
        frame({"A": 1, "B": 1, "O": 2}, map="abo", bayes=16)


def test_pandas_objects():
    people = pd.DataFrame({"pop": list("xxxy"), "phenotype": ["A", "O", None, "O"]})
    table = pd.DataFrame(ABO_MAP.items(), columns=["Genotype", "Phenotype"])
    counts = people.groupby(["pop", "phenotype"]).size().to_frame("count")
    assert frame(counts, map=table).equals(frame(people.dropna(), map="abo"))
    with pytest.warns(UserWarning, match=all_of("1 individual", "phenotype")):
        assert frame(people.phenotype.value_counts(dropna=False), map="abo").n[0] == 3
    with pytest.raises(seqimpute.InputError, match="value_counts"):
        frame(people.phenotype, map="abo")


def test_hundreds_of_alleles():
    rng = np.random.default_rng(0)
    truth = rng.dirichlet(np.full(300, 0.5))

    def typed(allele):  # half the time, only to its group of five
        group = range(allele // 5 * 5, allele // 5 * 5 + 5) if rng.random() < 0.5 else [allele]
        return "/".join(f"B*{member:03}" for member in group)

    typings = ["+".join(map(typed, pair)) for pair in rng.choice(300, (5000, 2), p=truth)]
    data = pd.DataFrame({"GL string": typings})
    found = frame(data, table="alleles")
    assert abs(found.frequency - truth[found.allele.str[2:].astype(int)]).max() < 0.005
    assert set(found.status) == {"ok"}
    rows = frame(data)
    assert (len(rows), rows.plugin.sum(), rows.imputation.sum()) == pytest.approx(
        (len(found) * (len(found) + 1) / 2, 1, 1)
    )


@pytest.mark.parametrize(
    "text",
    [
        "Blood groups, 1959\n\nPHENOTYPE;Count\nA;186\nB;38,0\nab;13\n0;284\n;\n",
        '"phenotype" "Freq"\n"1" "A" 186\n"2" "B" 38\n"3" "AB" 13\n"4" "O" 284\n',
        '"","n","phenotype"\n"1",100,"A"\n"2",38,"B"\n"3",13,"AB"\n"4",284,"O"\n"5",86,"A"\n',
        "phenotype,count,\nA,1.86e2,\nB,38,a note\nAB,13,\nO,284,\n",
        "id\tphenotype\n" + "".join(f"x\t{name}\n" * count for name, count in ABO.items()),
        "phenotype\n" + "".join(f"{name}\n" * count for name, count in ABO.items()),
    ],
    ids=range(6),
)
def test_tables_as_people_save_them(text):
    assert frame(text.replace("\n", "\r\n"), map="abo").equals(frame(ABO, map="abo"))


def test_thousands_marks():
    text = "phenotype;count\nA;1 860\nB;38\nAB;13\nO;2.840.000\n"
    assert frame(text, map="abo").n[0] == 1860 + 38 + 13 + 2_840_000


def test_names_are_text_and_na_is_a_phenotype_if_the_map_has_it(save):
    path = save("0101/0101,NA\n101/0101,1\n101/101,01\n")
    rows = frame("phenotype count\nNA 1\n1 2\n01 5\n", map=path, table="alleles")
    assert dict(zip(rows.allele, rows.frequency, strict=True)) == pytest.approx(
        {"0101": 0.25, "101": 0.75}
    )
    with pytest.warns(UserWarning, match=all_of("2 individuals", "phenotype")):
        assert frame("id,phenotype\n1,NA\n2,\n3,O\n4,O\n", map="abo").n[0] == 2


@pytest.mark.filterwarnings("ignore:.*--prior")
def test_each_population_is_fitted_alone():
    data = pd.DataFrame(
        [("x", "A", 5), ("y", "B", 7), ("x", "O", 9), ("z", "O", 0), ("y", "AB", 1)]
    )
    rows = frame(
        data.set_axis(["Pop", "phenotype", "count"], axis=1), map="abo", bootstrap=5, bayes=16
    )
    alone = frame({"A": 5, "O": 9}, map="abo")
    assert list(rows.population) == [*"xxxxxxyyyyyyzzzzzz"]
    assert list(rows.plugin[:6]) == list(alone.plugin)
    assert set(rows.status[12:]) == {"no_data"}
    assert (
        rows.iloc[12:].drop(columns=["population", "genotype", "n", "status"]).isna().all(axis=None)
    )


@pytest.mark.heavy
def test_bootstrap_errors_are_those_of_fresh_samples():
    rng = np.random.default_rng(1)
    shares = np.array(list(ABO.values())) / 521
    samples = [dict(zip(ABO, rng.multinomial(521, shares), strict=True)) for _ in range(400)]
    fresh = [seqimpute.phenotypes(sample, map="abo", threads=1) for sample in samples]
    ours = frame(ABO, map="abo", bootstrap=2000)
    for name in ("plugin", "imputation"):
        spread = np.std([rows[name] for rows in fresh], axis=0)
        assert list(ours[f"{name}_se"]) == pytest.approx(spread, rel=0.12)


def test_a_trillion_individuals_are_no_more_work():
    """Anything that visited each of them would never end."""
    rows = frame({name: 2e9 * n for name, n in ABO.items()}, map="abo", bootstrap=50, bayes=100)
    expected = list(frame(ABO, map="abo").plugin)
    for column in ("plugin", "plugin_hi", "bayes_plugin"):
        assert list(rows[column]) == pytest.approx(expected, abs=1e-5)


@pytest.mark.parametrize("table", ["genotypes", "alleles"])
def test_threads_and_block_size_change_no_byte(table, cli, monkeypatch):
    command = [
        "phenotypes",
        ABO_FILE,
        "--map",
        "abo",
        "--bootstrap",
        40,
        "--bayes",
        40,
        "--table",
        table,
    ]
    expected = cli(*command)
    assert len(expected.rows[0]) == {"genotypes": 6, "alleles": 5}[table] + 8 + 14
    for threads, size in itertools.product([1, 3], [1, 200]):
        monkeypatch.setattr(analysis, "BLOCK_ESTIMATES", size)
        assert cli(*command, "--threads", threads) == expected


def test_the_view_fits_80_columns():
    flags = "--map abo --bootstrap 20 --bayes 400 --model inbreeding -q"
    shown, status = on_terminal(f"seqimpute phenotypes data/abo.tsv {flags}")
    assert (status, "521 individuals" in shown, "f =" in shown) == (0, True, True)
    assert max(map(len, shown.splitlines())) <= 80


MAP = "genotype,phenotype\nA/A,a\nA/B,ab\nB/B,b\n"
COUNTS = "phenotype,count\na,5\n"


@pytest.mark.parametrize(
    ("table", "map_text", "facts"),
    [
        (COUNTS + "c,1\n", MAP, ["table, line 3", "phenotype", "'c'", "map"]),
        (COUNTS + "b,-2\n", MAP, ["table, line 3", "count", "'b'", -2]),
        (COUNTS + "b,many\n", MAP, ["line 3", "count", "'many'", "number"]),
        (COUNTS + "b,\n", MAP, ["line 3", "count", "''", "number"]),
        (COUNTS + 'b,"1,200"\n', MAP, ["line 3", "count", "'1,200'", "two ways"]),
        (COUNTS + "b,1,200\n", MAP, ["line 3", "3 cells", "header", 2]),
        ("phenotype,count\na,0\n", MAP, ["nobody", "phenotype"]),
        ("phenotype,count\n", MAP, ["no row", "header"]),
        ("type,count\na,1\n", MAP, ["header", "'type', 'count'"]),
        ("phenotype,total\na,10\nb,3\n", MAP, ["'total'", "'count'"]),
        ("phenotype,pop\na,x\nb,\n", MAP, ["line 3", "population", "empty"]),
        (COUNTS, MAP + "B/A,b\n", ["map, line 5", "'B/A'", "twice"]),
        (COUNTS, MAP.replace("A/B,ab\n", ""), ["map:", "not mapped", "'A/B'"]),
        (COUNTS, MAP + "AC,c\n", ["line 5", "'AC'", "two alleles"]),
        (COUNTS, MAP.replace(",ab", ","), ["line 3", "'A/B'", "no phenotype"]),
        ("glstring\nA*01+A*02^B*07+B*08\n", None, ["line 2", "'A*01+A*02^B*07+B*08'", "loci"]),
        ("N,phenotype\n1,a\n2,a\n3,b\n4,a\n5,b\n", MAP, ["'N'", "rows", "'id'"]),
        ("glstring,n\nA*01+02,3\nTotal,3\n", None, ["'02', 'Total'", "allele in full"]),
        ("glstring\nA*01+A*02+A*03\n", None, ["'A*01+A*02+A*03'", "not a genotype"]),
        ("glstring\nA*01:01/02+A*03\n", None, ["'A*01:01/02+A*03'", "abbreviat"]),
        ("glstring\nA*01+A*02\nB*07+B*08\n", None, ["'A', 'B'", "one locus"]),
        (
            "glstring\n" + "".join(f"a{k}+b{k}\n" for k in range(1501)),
            None,
            [3002, "alleles", "limit", 3000],
        ),
    ],
    ids=lambda value: str(value)[-25:],
)
def test_bad_data_is_named_in_one_line_with_a_remedy(table, map_text, facts, cli, save):
    flags = ["--map", save(map_text, "map")] if map_text else []
    outcome = cli("phenotypes", save(table, "table"), *flags)
    assert_refused(outcome, 1, *facts)
    assert re.fullmatch(r"seqimpute: error: .+\. [A-Z].+\n", outcome.err)


def test_bad_usage(cli, save):
    assert_refused(cli("phenotypes", ABO_FILE), 2, "map", "abo")
    assert_refused(cli("phenotypes", save(GL), "--map", "abo"), 2, "GL strings", "map")
    with pytest.raises(seqimpute.InputError, match="whole numbers"):
        frame({"A": 0.5, "O": 0.5}, map="abo", bootstrap=10)
    with pytest.raises(seqimpute.InputError, match=all_of("counts", "'A'", "nan")):
        frame({"A": np.nan}, map="abo")


def test_a_phenotype_that_the_map_misspells_once_gets_a_warning():
    known = {"B/B": "dark", "B/b": "Dark.", "b/b": "pale"}
    with pytest.warns(UserWarning, match=all_of("'Dark.'", "'dark'")):
        seqimpute.phenotypes({"dark": 9, "pale": 4}, map=known)
    assert len(seqimpute.phenotypes({"dark": 9, "Dark.": 0, "pale": 4}, map=known)) == 3
