import os
from typing import NamedTuple

import pytest
from hypothesis import HealthCheck, settings

# Before NumPy loads: the tests run in several processes, whose BLAS threads would fight.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

pytest.register_assert_rewrite("support", "genotype_support")

from support import NO_SHARED_FOLDER  # noqa: E402

from seqimpute.cli.main import main  # noqa: E402

pytest_plugins = ["pytester"]

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=[HealthCheck.function_scoped_fixture, HealthCheck.too_slow],
)
settings.load_profile("seeded")


def pytest_addoption(parser):
    parser.addoption(
        "--no-skips",
        action="store_true",
        help="fail a test that lacks a peer, a tool, or a public file of an existing ../shared",
    )


@pytest.hookimpl(wrapper=True, tryfirst=True)
def pytest_make_collect_report(collector):
    report = yield
    return fail_if_skipped(report, collector.config)


@pytest.hookimpl(wrapper=True, tryfirst=True)
def pytest_runtest_makereport(item):
    report = yield
    return fail_if_skipped(report, item.config)


def fail_if_skipped(report, config):
    """Every way of skipping ends in a report, so `--no-skips` is enforced on the reports."""
    is_expected_failure = hasattr(report, "wasxfail")  # pytest files these under skipped
    if config.getoption("--no-skips") and report.skipped and not is_expected_failure:
        path, line, reason = report.longrepr
        if not reason.endswith(NO_SHARED_FOLDER):
            report.outcome = "failed"
            report.longrepr = f"{reason} ({path}:{line}), which --no-skips forbids"
    return report


class Outcome(NamedTuple):
    status: int
    raw: bytes
    err: str

    @property
    def out(self):
        return self.raw.decode()

    @property
    def rows(self):
        header, *lines = (line.split("\t") for line in self.out.splitlines())
        return [dict(zip(header, line, strict=True)) for line in lines]


@pytest.fixture
def cli(capsysbinary):
    """Runs the command line in this process."""

    def run(*arguments):
        status = main([str(argument) for argument in arguments])
        out, err = capsysbinary.readouterr()
        return Outcome(status, out, err.decode())

    return run


@pytest.fixture
def save(tmp_path):
    """Writes text or bytes to a file, and returns its path."""

    def write(content, name="input"):
        path = tmp_path / name
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return write
