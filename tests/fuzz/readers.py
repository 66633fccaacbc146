"""Fuzz targets for the readers. Whatever the bytes, they are read, or refused in one line."""

import gc
import importlib
import inspect
import io
import itertools
import sys
import tempfile
import warnings
import zipfile
from functools import partial
from pathlib import Path

import seqimpute
from seqimpute.analyses.haplotypes.input import HaplotypeOptions, read_cohort
from seqimpute.errors import OptionError
from seqimpute.readers.genotypes.indexed import read_index
from seqimpute.readers.genotypes.regions import Regions
from seqimpute.readers.tabular.phenotype_maps import read_phenotype_map
from seqimpute.readers.tabular.phenotypes import read_phenotypes
from seqimpute.readers.tabular.ploidy import read_ploidy_rules, read_sexes
from seqimpute.readers.tabular.region_files import read_regions
from seqimpute.readers.tabular.samples import read_population_map
from seqimpute.readers.tabular.values import read_values
from seqimpute.readers.trees import read_tree

WORKBOOK_PARTS = {
    "_rels/.rels": '<Relationships><Relationship Id="w" Target="xl/workbook.xml" Type="http://'
    'schemas.openxmlformats.org/officeDocument/2006/relationships/officeDocument"/></Relationships>',
    "xl/workbook.xml": '<workbook><sheets><sheet name="s" r:id="a"/></sheets></workbook>',
    "xl/_rels/workbook.xml.rels": '<Relationships><Relationship Id="a" Target="sheet.xml" Type="'
    'http://schemas.openxmlformats.org/officeDocument/2006/relationships/worksheet"/>'
    "</Relationships>",
    "xl/styles.xml": '<styleSheet><cellXfs><xf numFmtId="0"/><xf numFmtId="46"/><xf numFmtId="14"/>'
    "</cellXfs></styleSheet>",
}


def _genotypes(file):
    heterozygosity = seqimpute.genotypes(file, table="sites", threads=1)["het_imputation"]
    assert not ((heterozygosity < 0) | (heterozygosity > 1 + 1e-12)).any()


def _calls(input_format, file):
    seqimpute.genotypes(file, table="sites", threads=1, input_format=input_format)


def _plink(file):
    """The content is a .fam, a .bim and a .bed, with a bar after each of the first two."""
    parts = file.read().split(b"|", 2)
    with tempfile.TemporaryDirectory() as folder:
        for extension, content in itertools.zip_longest(["fam", "bim", "bed"], parts):
            Path(folder, f"calls.{extension}").write_bytes(content or b"")
        _calls("plink", Path(folder, "calls"))


def _index(file):
    with tempfile.NamedTemporaryFile() as copy:
        copy.write(file.read())
        copy.flush()
        read_index(copy.name, {0: "1"}).spans(Regions([("1", 5, 6)]))


def _sheet(file):
    """The input is the XML of a sheet. In a whole workbook, a checksum would stop most changes."""
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w") as archive:
        for name, xml in WORKBOOK_PARTS.items():
            archive.writestr(name, xml)
        archive.writestr("xl/sheet.xml", file.read())
    packed.seek(0)
    read_cohort(packed, HaplotypeOptions())


def _tree(file):
    tree = read_tree(file, ["a", "b", "c d", "e"])
    assert all(node < parent for node, parent in enumerate(tree.parents))
    assert all(len(children) > 1 for children in tree.children[4:])
    assert tree.rooted_on(0).tip_counts()[-1] == 4


TARGETS = {
    "alignment": lambda file: seqimpute.distance(file, model="k2p", ambiguous="impute", threads=1),
    "tree": _tree,
    "genotypes": _genotypes,
    "plink": _plink,
    "genepop": partial(_calls, "genepop"),
    "structure": partial(_calls, "structure"),
    "index": _index,
    "ploidy": read_ploidy_rules,
    "sexes": lambda file: read_sexes(file, ["a", "b"]),
    "populations": lambda file: read_population_map(file, ["a", "b"]),
    "regions": lambda file: Regions(read_regions(file)),
    "phenotypes": lambda file: read_phenotypes(file, read_phenotype_map("abo")),
    "glstrings": lambda file: read_phenotypes(file, None),
    "map": read_phenotype_map,
    "loci": lambda file: read_cohort(file, HaplotypeOptions()),
    "sheet": _sheet,
    "values": lambda file: read_values(file, None),
}


def attempt(target, content, refusals=(seqimpute.InputError, OptionError)):
    """Return the message if `content` is refused, or None if it is read. Anything else raises."""
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        warnings.simplefilter("ignore", UserWarning)
        try:
            TARGETS[target](io.BytesIO(content))
        except refusals as error:
            refusal = str(error)
        else:
            return None
    assert "\n" not in refusal
    return refusal


def _fuzz(target, flags):
    import atheris

    attempt(target, b"")  # loads the modules that are imported lazily
    for reader in ("nexus", "mega", "msf", "genome_blocks"):
        importlib.import_module(f"seqimpute.readers.alignments.{reader}")
    # Atheris's import hook misses an editable install, so each function is instrumented here.
    for function in filter(inspect.isfunction, gc.get_objects()):
        if (function.__module__ or "").startswith("seqimpute.readers"):
            atheris.instrument_func(function)
    atheris.Setup([sys.argv[0], *flags], lambda content: attempt(target, content))
    atheris.Fuzz()


if __name__ == "__main__":
    _fuzz(sys.argv[1], sys.argv[2:])
