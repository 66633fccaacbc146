"""Imports point one way, and a run loads only what it needs."""

import ast
import shutil
import subprocess
import sys

import pytest
from support import EXAMPLE, ROOT

FOUNDATION = {"_native", "core", "errors", "parallel", "version"}
MAY_IMPORT = {
    "readers": set(),
    "models": set(),
    "inference": {"models"},
    "analyses": {"readers", "models", "inference"},
    "reporters": set(),
    "api": {"readers", "inference", "analyses", "reporters"},
    "biopython": {"analyses", "api"},
    "families": {"analyses", "inference", "models"},
    "cli": {"inference", "analyses", "reporters"},
} | {part: set() for part in FOUNDATION}

PACKAGE = ROOT / "seqimpute"
MODULES = sorted(set(PACKAGE.rglob("*.py")) - {PACKAGE / "__init__.py", PACKAGE / "__main__.py"})


def parts_imported(path):
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import | ast.ImportFrom):
            assert not getattr(node, "level", 0), "relative imports would escape this test"
            prefix = f"{node.module}." if isinstance(node, ast.ImportFrom) else ""
            names = [(prefix + alias.name).split(".") for alias in node.names]
            yield from (name[1] for name in names if name[0] == "seqimpute")


@pytest.mark.parametrize("path", MODULES, ids=lambda path: str(path.relative_to(PACKAGE)))
def test_imports_point_one_way(path):
    part = path.relative_to(PACKAGE).parts[0].removesuffix(".py")
    assert set(parts_imported(path)) <= FOUNDATION | MAY_IMPORT[part] | {part}


def loaded_by(code):
    program = f"import sys; {code}; print(*sys.modules)"
    return set(
        subprocess.check_output([sys.executable, "-c", program], text=True, cwd=ROOT).split()
    )


def test_heavy_libraries_load_only_when_needed():
    assert "numpy" not in loaded_by("import seqimpute")
    run = f"from seqimpute.cli.main import main; main(['distance', {str(EXAMPLE)!r}])"
    heavy = "numpy numpy.random Bio pandas rich scipy isal pysam matplotlib jinja2 dask distributed"
    assert loaded_by(run).intersection(heavy.split()) == {"numpy"}


@pytest.mark.skipif(not shutil.which("clang++"), reason="needs Clang")
def test_the_kernels_suit_clang_too():
    """macOS has no other compiler, and GCC allows more."""
    sources = [path for path in (PACKAGE / "_native").glob("*.cpp") if "bindings" not in path.name]
    flags = ["-std=c++17", "-fsyntax-only", "-Wall", "-Werror"]
    assert subprocess.run(["clang++", *flags, *sources]).returncode == 0
