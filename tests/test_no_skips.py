"""`pytest --no-skips`, which CI uses so that a missing peer, tool or file can't hide a test."""

import pytest
import support

WAYS_TO_SKIP = {
    "in the test": "def test(): pytest.skip('no peer')",
    "skip mark": "@pytest.mark.skip(reason='no peer')\ndef test(): pass",
    "skipif mark": "@pytest.mark.skipif(True, reason='no peer')\ndef test(): pass",
    "module's mark": "pytestmark = pytest.mark.skipif(True, reason='no peer')\ndef test(): pass",
    "importorskip": "def test(): pytest.importorskip('no_peer', reason='no peer')",
    "importorskip at collection": "pytest.importorskip('no_peer', reason='no peer')",
    "at collection": "pytest.skip('no peer', allow_module_level=True)",
    "in a fixture": "@pytest.fixture\ndef peer(): pytest.skip('no peer')\ndef test(peer): pass",
    "unittest": "import unittest\ndef test(): raise unittest.SkipTest('no peer')",
}
NEEDS_A_PUBLIC_FILE = "import support\ndef test(): assert support.real_alignment('a.phy').exists()"


@pytest.fixture
def run_pytest(pytester, monkeypatch):
    """Runs a test module under a copy of our conftest.py."""
    monkeypatch.setenv("PYTEST_DISABLE_PLUGIN_AUTOLOAD", "1")
    pytester.makeconftest((support.ROOT / "tests" / "conftest.py").read_text())

    def run(source, *flags):
        pytester.makepyfile(test_inner=f"import pytest\n{source}")
        return pytester.runpytest_inprocess(
            "-p", "no:unraisableexception", "--assert=plain", *flags
        )

    return run


@pytest.mark.parametrize("source", WAYS_TO_SKIP.values(), ids=WAYS_TO_SKIP)
def test_a_skip_becomes_a_failure_that_gives_its_reason(source, run_pytest):
    run_pytest(source).assert_outcomes(skipped=1)
    strict = run_pytest(source, "--no-skips")
    assert strict.parseoutcomes() in [{"failed": 1}, {"errors": 1}]
    assert strict.ret != pytest.ExitCode.OK
    strict.stdout.fnmatch_lines(["*no peer*--no-skips*"])


def test_other_outcomes_stay(run_pytest):
    source = "def test_a(): pass\ndef test_b(): 1 / 0\n@pytest.mark.xfail\ndef test_c(): 1 / 0"
    run_pytest(source, "--no-skips").assert_outcomes(passed=1, failed=1, xfailed=1)


def test_a_public_file_is_required_only_beside_the_shared_folder(run_pytest, tmp_path, monkeypatch):
    shared = tmp_path / "shared"
    monkeypatch.setattr(support, "SHARED", shared)
    run_pytest(NEEDS_A_PUBLIC_FILE, "--no-skips").assert_outcomes(skipped=1)

    (shared / "data" / "alignments").mkdir(parents=True)
    run_pytest(NEEDS_A_PUBLIC_FILE).assert_outcomes(skipped=1)
    run_pytest(NEEDS_A_PUBLIC_FILE, "--no-skips").assert_outcomes(failed=1)

    (shared / "data" / "alignments" / "a.phy").touch()
    run_pytest(NEEDS_A_PUBLIC_FILE, "--no-skips").assert_outcomes(passed=1)
