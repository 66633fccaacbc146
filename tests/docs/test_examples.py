"""The examples in the README, the docs and data/ all run, and show what they say."""

import doctest
import gzip
import re
import shutil
import subprocess
import sys

import pandas as pd
import pytest
from genotype_support import CALLS, POPULATIONS
from support import EXAMPLE, QUERIES, ROOT, code_blocks, on_terminal, require_r

import seqimpute

README = ROOT / "README.md"
PAGES = [README, ROOT / "CHANGELOG.md", ROOT / "data" / "README.md"]
PAGES += sorted((ROOT / "docs").glob("*.md"))
LENIENCY = doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE


def page_id(page):
    return str(page.relative_to(ROOT))


def for_each_section_with(language):
    """Runs a test on the code blocks under each `##` heading, so each section must stand alone."""
    cases = []
    for page in PAGES:
        for section in re.split(r"(?m)^## ", page.read_text(encoding="utf-8")):
            heading = section.partition("\n")[0].removeprefix("# ")
            blocks = re.findall(rf"(?ms)^```{language}\n(.*?)^```", section)
            if blocks:
                cases.append(pytest.param(blocks, id=f"{page_id(page)}: {heading}"))
    assert cases, f"no page has a {language} example"
    return pytest.mark.parametrize("blocks", cases)


@pytest.fixture
def checkout(tmp_path, monkeypatch):
    shutil.copytree(ROOT / "data", tmp_path / "data")
    monkeypatch.chdir(tmp_path)
    return tmp_path


@for_each_section_with("console")
def test_shell_examples(blocks, checkout):
    for block in blocks:
        for command, expected in re.findall(r"(?ms)^\$ (.*?)(?<!\\)\n(.*?)(?=^\$ |\Z)", block):
            shown, status = on_terminal(command, checkout)
            assert doctest.OutputChecker().check_output(expected, shown, LENIENCY), shown
            assert bool(status) == ("error:" in expected)


@for_each_section_with("pycon")
def test_python_examples(blocks, checkout):
    examples = doctest.DocTestParser().get_doctest("\n".join(blocks), {}, "section", None, 0)
    failed, attempted = doctest.DocTestRunner(optionflags=LENIENCY).run(examples)
    assert attempted > 0
    assert failed == 0


@for_each_section_with("r")
def test_r_examples(blocks, checkout):
    require_r("ape")
    (checkout / "examples.R").write_text("\n".join(blocks))
    shown, status = on_terminal("Rscript examples.R", checkout)
    assert status == 0, shown


@pytest.mark.parametrize("page", PAGES, ids=page_id)
def test_links_work_in_the_repository(page):
    """`mkdocs build --strict` checks them in the site."""
    for path, anchor in re.findall(r"\]\(([^)#]*)#?([^)]*)\)", page.read_text(encoding="utf-8")):
        target = page.parent / path if path else page
        assert target.is_file()
        if anchor:
            headings = re.findall(r"(?m)^#+ (.*)", target.read_text(encoding="utf-8").lower())
            assert anchor in [re.sub(r"[^\w -]", "", text).replace(" ", "-") for text in headings]


def test_the_readme_shows_what_its_first_command_prints(checkout):
    install_and_run = code_blocks(README, "sh")[0]
    shown, status = on_terminal(install_and_run.rpartition("&&")[2], checkout)
    assert status == 0
    assert doctest.OutputChecker().check_output(code_blocks(README, "text")[0], shown, LENIENCY)


def test_the_scripts_write_the_example_data(tmp_path):
    for script in (ROOT / "data").glob("simulate_*.py"):
        subprocess.run([sys.executable, script, tmp_path], check=True)
    kept = [p for p in (ROOT / "data").iterdir() if p.is_file() and p.suffix not in {".md", ".py"}]
    kept = [p for p in kept if not p.name.startswith(("abo", "map_"))]  # those are published

    def content(path):
        """Compressed bytes depend on the version of zlib."""
        return gzip.decompress(path.read_bytes()) if path.suffix == ".gz" else path.read_bytes()

    assert {p.name: content(p) for p in tmp_path.iterdir()} == {p.name: content(p) for p in kept}


def test_the_right_model_recovers_the_true_values():
    truth = pd.read_csv(ROOT / "data" / "true_distances.tsv", sep="\t")
    for path, options in [
        (EXAMPLE, {"model": "k2p"}),
        (QUERIES, {"model": "k2p", "against": EXAMPLE}),
        (ROOT / "data" / "equal_rates.phy", {"model": "jc"}),
    ]:
        rows = seqimpute.distance(path, bootstrap=200, **options).to_pandas()
        rows = rows.merge(truth[truth.file == path.name])
        assert len(rows) == 30
        assert (abs(rows.imputation - rows.true) < 4 * rows.imputation_se).all()


def test_the_example_vcf_shows_what_the_readme_says():
    truth = pd.read_csv(ROOT / "data" / "true_genotypes.tsv", sep="\t").groupby("population")
    het, f = truth.het.mean(), truth.f.mean()
    found = seqimpute.genotypes(CALLS, populations=POPULATIONS, table="summary").to_pandas()
    found = found.set_index("population")
    assert het.round(2).to_dict() == {"island": 0.21, "mainland": 0.38}
    assert (abs(found.het_imputation - het) < abs(found.het_plugin - het)).all()
    assert (abs(found.f - f) < 0.05).all()


def test_the_citation_has_this_version():
    assert f"\nversion: {seqimpute.__version__}\n" in (ROOT / "CITATION.cff").read_text()
