"""`--plot` and `--report`."""

import shutil

import numpy as np
import pytest
from genotype_support import CALLS, POPULATIONS
from hypothesis import given
from hypothesis import strategies as st
from support import EXAMPLE, QUERIES, ROOT, assert_mentions, fasta, related

import seqimpute
from seqimpute.analyses.reports import ThinnedRows

ABO, UNPHASED = ROOT / "data" / "abo.tsv", ROOT / "data" / "unphased.tsv"
COMMANDS = {
    "distance": ["distance", EXAMPLE, "--bootstrap", 20],
    "matrix": ["distance", EXAMPLE, "--format", "phylip"],
    "against": ["distance", QUERIES, "--against", EXAMPLE],
    "no pairs": ["distance", EXAMPLE, "--max-distance", 0],
    "tree": ["tree", EXAMPLE, "--bootstrap", 20],
    "genotypes": ["genotypes", CALLS, "--populations", POPULATIONS],
    "summary": ["genotypes", CALLS, "--table", "summary", "--bootstrap", 10],
    "vcf": ["genotypes", CALLS, "--format", "vcf"],
    "no sites": ["genotypes", CALLS, "--min-maf", 0.5],
    "phenotypes": ["phenotypes", ABO, "--map", "abo", "--bootstrap", 20],
    "mixture": ["mixture", ROOT / "data" / "ks.tsv", "--threshold", 5, "--bootstrap", 10],
    "alleles": ["phenotypes", ABO, "--map", "abo", "--table", "alleles"],
    "haplotypes": ["haplotypes", UNPHASED, "--loci", "X,Y"],
    "individuals": ["haplotypes", UNPHASED, "--loci", "X,Y", "--table", "individuals"],
}


def report_of(result):
    return result._page_builder()._report_builder.report()


@pytest.mark.parametrize("command", COMMANDS.values(), ids=COMMANDS)
def test_pages_come_beside_the_same_output(cli, tmp_path, command):
    plot, report = tmp_path / "a.svg", tmp_path / "a.html"
    outcome = cli(*command, "--plot", plot, "--report", report, "--quiet")
    assert (outcome.status, outcome.out) == (0, cli(*command).out)
    assert "</svg>" in plot.read_text()
    for part in ["<h2>Methods", "0911.0930", f"seqimpute {seqimpute.__version__}", "--report"]:
        assert part in report.read_text()


@pytest.mark.parametrize(("name", "start"), [("a.PNG", b"\x89PNG"), ("a.pdf", b"%PDF")])
def test_python_draws_the_commands_plot(cli, tmp_path, name, start):
    cli("phenotypes", ABO, "--map", "abo", "--plot", tmp_path / name)
    first = (tmp_path / name).read_bytes()
    seqimpute.phenotypes(ABO, map="abo").plot(tmp_path / name)
    assert first == (tmp_path / name).read_bytes()
    assert first.startswith(start)


def test_the_distance_charts_show_the_results():
    result = seqimpute.distance(EXAMPLE, model="jc")
    rows, report = result.to_pandas(), report_of(result)
    estimators, kinds, heat = report.charts
    ts = rows[rows.label == "ts"]
    assert np.array_equal(estimators.series["jc ts"], [ts.plugin, ts.imputation])
    assert kinds.series["transitions"][0] == pytest.approx(rows[rows.label == "total"].imputation)
    assert np.array_equal(heat.values, result.matrix())
    excess = ts.imputation.sum() / ts.plugin.sum() - 1
    assert_mentions(report.findings[0], "ts", "jc", f"{excess:.0%}", "above")


def test_a_large_heat_map_averages_neighbours():
    result = seqimpute.distance(related(500, 200), model="k2p", label="total")
    means = result.matrix().reshape(250, 2, 250, 2).mean(axis=(1, 3))
    assert np.triu(report_of(result).charts[-1].values, 1) == pytest.approx(np.triu(means, 1))


def test_the_de_finetti_diagram_shows_the_sites():
    result = seqimpute.genotypes(CALLS, table="sites")
    x, y = report_of(result).charts[1].series["all"]
    assert x == pytest.approx([alt for (alt,) in result["alt_freq"]])
    assert y == pytest.approx(result["het_imputation"])


def test_one_sample_is_no_evidence_against_hardy_weinberg():
    assert "too few" in report_of(seqimpute.genotypes([[0, 1, 0]])).findings[0]
    island, *_ = report_of(
        seqimpute.genotypes(CALLS, populations=POPULATIONS, table="sites")
    ).findings
    assert "scarcer" in island


def test_methods_tell_the_choices_that_change_the_numbers():
    result = seqimpute.genotypes(CALLS, field="GT", min_maf=0.3, regions="chr1:1-9000", bootstrap=5)
    assert_mentions(report_of(result).methods, "GT", "0.3", "regions", "bias")


def test_a_posterior_gives_the_intervals_if_no_bootstrap_does():
    result = seqimpute.phenotypes(ABO, map="abo", bayes=400, prior=5)
    report = report_of(result)
    assert np.array_equal(
        report.charts[0].series["imputation"][:, 1], result["bayes_imputation_lo"]
    )
    assert "Dirichlet(5)" in report.methods


def test_estimates_that_cant_be_drawn_are_explained():
    report = report_of(
        seqimpute.distance(
            {"a": "AA", "b": "CC"}, groups={"a": "x", "b": "y"}, model="jc", label="ts"
        )
    )
    [finding] = report.findings
    assert_mentions(finding, "No estimate", "finite")
    assert report.charts[0].names == ["x, x (no pairs)", "x, y (saturated)", "y, y (no pairs)"]


def test_the_least_certain_phases_are_the_ones_drawn():
    result = seqimpute.haplotypes(UNPHASED, table="individuals")
    report = report_of(result)
    drawn = report.charts[0].series["posterior"][:, 0]
    assert np.sort(abs(drawn - 0.5)) == pytest.approx(np.sort(abs(result["posterior"] - 0.5))[:24])
    assert_mentions(report.findings[0], "least certain", "phase")


@given(st.lists(st.integers(0, 9000), min_size=1, max_size=8))
def test_thinning_is_even_whatever_the_blocks(sizes):
    rows = np.arange(sum(sizes), dtype=float)[:, None]
    whole, parts = ThinnedRows(1), ThinnedRows(1)
    whole.add(rows)
    for block in np.split(rows, np.cumsum(sizes)):
        parts.add(block)
    assert np.array_equal(whole.rows, parts.rows)
    assert min(len(rows), 2000) <= len(parts.rows) <= 4000


def test_odd_names_and_values_are_drawn(cli, save, tmp_path):
    path = save(fasta({r"$\bad{$": "AAAA--", "猫" * 80: "CCCC--", "_c": "----AA"}))
    for command in (["distance", path], ["tree", path, "--fill", 1]):
        outcome = cli(*command, "--plot", tmp_path / "a.png", "--report", tmp_path / "a.html")
        assert outcome.status == 0
        assert "Warning" not in outcome.err
        assert outcome.err.count("font") == 1


def test_a_bad_page_name_is_refused_before_any_work(cli, save, tmp_path):
    path = save(EXAMPLE.read_bytes(), "aln.svg")
    for flags in (
        ["--plot", tmp_path / "a.bmp"],
        ["--report", tmp_path / "a.pdf"],
        ["--plot", path],
        ["--report", tmp_path / "missing" / "a.html"],
        ["--plot", tmp_path / "a.svg", "-o", tmp_path / "a.svg"],
        ["--plot", tmp_path / "a.svg", "--report", tmp_path / "a.svg"],
    ):
        outcome = cli("distance", path, *flags)
        assert outcome.status
        assert outcome.out == ""
    assert list(tmp_path.iterdir()) == [path]
    assert path.read_bytes() == EXAMPLE.read_bytes()


def test_the_report_in_a_browser(cli, save, tmp_path):
    playwright = pytest.importorskip("playwright.sync_api")
    if not (chromium := shutil.which("chromium")):
        pytest.skip("Chromium is not installed")
    names = ["<script>", "</td><img/src=x/onerror=alert(1)>", *(f"s{k}" for k in range(18))]
    sequences = dict(zip(names, related(20, 200).values(), strict=True))
    sequences |= {"s0": "-" * 200, "s1": sequences["<script>"].translate(str.maketrans("AT", "TA"))}
    report = tmp_path / "report.html"
    assert cli("distance", save(fasta(sequences)), "--report", report).status == 0

    with playwright.sync_playwright() as driver:
        browser = driver.chromium.launch(executable_path=chromium)
        page, troubles, requests = browser.new_page(offline=True), [], []
        for event in ("console", "pageerror", "dialog"):
            page.on(event, lambda trouble: troubles.append(trouble))
        page.on("request", lambda request: requests.append(request.url))
        page.goto(report.as_uri())

        def column(number):
            return page.locator(f"#rows td:nth-child({number})").all_text_contents()

        assert (column(1)[0], column(2)[0], len(column(1))) == (*names[:2], 1000)
        assert_mentions(page.inner_text("body"), "first 1,000", 1710)
        assert "saturated" in page.inner_text("ul")
        assert page.evaluate("[...document.images].map(i => i.naturalWidth > 0)") == [True] * 3
        for descending in (False, True):
            page.click("#rows th:nth-child(8)")
            values = [float(text) for text in column(8) if text != "NA"]
            assert values == sorted(values, reverse=descending)
            assert np.inf in values
            assert column(8)[-1] == "NA"
        browser.close()
    assert troubles == []
    assert [url for url in requests if not url.startswith("data:")] == [report.as_uri()]
