"""Imports point one way and never in a circle, and a run loads only what it needs."""

import ast
import graphlib
import re
import shutil
import subprocess
import sys

import pytest
from support import EXAMPLE, ROOT

PACKAGE = ROOT / "seqimpute"

# For each part of the package, the other parts that it may import
_BASE = {"version", "errors", "_native", "core"}
MAY_IMPORT = {
    "version": set(),
    "errors": set(),
    "_native": {"errors"},
    "core": {"errors"},
    "parallel": _BASE,
    "readers": _BASE | {"parallel"},
    "models": _BASE,
    "inference": _BASE | {"parallel"},
    "reporters": _BASE | {"parallel"},
    "analyses": _BASE | {"parallel", "readers", "models", "inference"},
    "api": _BASE | {"parallel", "readers", "inference", "analyses", "reporters"},
    "cli": _BASE | {"parallel", "inference", "analyses", "reporters"},
    "biopython": _BASE | {"parallel", "analyses", "api"},
    "families": _BASE | {"models", "inference", "analyses"},
    "__main__": {"cli"},
    "__init__": {"version", "errors", "readers", "inference", "api"},
}


def import_graph(package):
    """For each module, those that it imports: also in a function, or only for type checking."""
    paths = {}
    for path in package.rglob("*.py"):
        name = ".".join(path.relative_to(package.parent).with_suffix("").parts)
        paths[name.removesuffix(".__init__")] = path
    graph = {}
    for module, path in paths.items():
        imported = set()
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Import):
                imported.update(alias.name for alias in node.names)
            elif isinstance(node, ast.ImportFrom):
                assert not node.level, "a relative import would escape this test"
                for alias in node.names:
                    submodule = f"{node.module}.{alias.name}"
                    imported.add(submodule if submodule in paths else node.module)
        graph[module] = (imported & paths.keys()) - {module}
    return graph


def find_circle(graph):
    try:
        graphlib.TopologicalSorter(graph).prepare()
    except graphlib.CycleError as error:
        return error.args[1]
    return None


def part_of(module):
    return module.split(".")[1] if "." in module else "__init__"


GRAPH = import_graph(PACKAGE)


@pytest.mark.parametrize("module", sorted(GRAPH))
def test_imports_point_one_way(module):
    part = part_of(module)
    assert {part_of(imported) for imported in GRAPH[module]} <= MAY_IMPORT[part] | {part}


def test_no_modules_import_each_other_in_a_circle():
    assert find_circle(GRAPH) is None


def test_no_folders_import_each_other_in_a_circle():
    """Neither the parts, nor the folders side by side within one."""
    assert find_circle(MAY_IMPORT) is None

    def folder_of(module):
        return ".".join(module.split(".")[:3])

    folders = {folder_of(module): set() for module in GRAPH}
    for module, imported in GRAPH.items():
        folders[folder_of(module)] |= set(map(folder_of, imported)) - {folder_of(module)}
    assert find_circle(folders) is None


@pytest.mark.parametrize(
    "closing",
    [
        "if TYPE_CHECKING:\n    from toy.a import A",
        "def f():\n    from toy import a",
        "import toy.a",
    ],
)
def test_a_circle_is_found_however_it_is_closed(closing, tmp_path):
    package = tmp_path / "toy"
    package.mkdir()
    for name, code in {"a": "from toy.b import B", "b": "from toy import c", "c": closing}.items():
        (package / f"{name}.py").write_text(code)
    assert set(find_circle(import_graph(package))) == {"toy.a", "toy.b", "toy.c"}


def loaded_by(code):
    program = f"import sys; {code}; print(*sys.modules)"
    return set(
        subprocess.check_output([sys.executable, "-c", program], text=True, cwd=ROOT).split()
    )


def test_importing_the_package_loads_nothing_heavy():
    assert "numpy" not in loaded_by("import seqimpute")


HEAVY = {
    "numpy", "numpy.random", "Bio", "pandas", "rich", "scipy", "isal", "pysam", "matplotlib",
    "jinja2", "dask", "distributed",
}  # fmt: skip
CALLS = str(ROOT / "data" / "example.vcf")


@pytest.mark.parametrize(
    ("arguments", "needed"),
    [
        (["distance", str(EXAMPLE)], {"numpy"}),
        (["genotypes", CALLS], {"numpy"}),
        (["genotypes", CALLS, "--format", "table"], {"numpy", "rich"}),
        (["phenotypes", str(ROOT / "data" / "abo.tsv"), "--map", "abo"], {"numpy", "numpy.random"}),
        (
            ["mixture", str(ROOT / "data" / "ks.tsv"), "--components", "2"],
            {"numpy", "numpy.random"},
        ),
    ],
    ids=["distance", "genotypes", "view", "phenotypes", "mixture"],
)
def test_a_default_run_loads_only_the_libraries_that_it_needs(arguments, needed):
    run = f"from seqimpute.cli.main import main; assert main({arguments!r}) == 0"
    assert loaded_by(run) & HEAVY == needed


NATIVE = PACKAGE / "_native"


@pytest.mark.long
@pytest.mark.skipif(not shutil.which("clang++"), reason="needs Clang")
def test_the_kernels_suit_clang_too(tmp_path):
    """macOS has no other compiler, and GCC allows more."""
    sources = [path for path in NATIVE.rglob("*.cpp") if path.parent.name != "bindings"]
    assert sources
    # Nearly all the time would go on reading the standard headers again for each file.
    text = "".join(path.read_text() for path in NATIVE.rglob("*.?pp"))
    includes = sorted(set(re.findall(r"(?m)^#include <\w+>$", text)))
    (tmp_path / "standard.hpp").write_text("\n".join(includes))
    clang = ["clang++", "-std=c++17", "-Wall", "-Werror"]
    precompile = ["-fpch-instantiate-templates", "standard.hpp", "-o", "standard.pch"]
    subprocess.run([*clang, *precompile], cwd=tmp_path, check=True)
    flags = ["-fsyntax-only", "-include-pch", tmp_path / "standard.pch", "-I", NATIVE]
    assert subprocess.run([*clang, *flags, *sources]).returncode == 0
