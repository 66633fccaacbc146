"""The public interface through which a format for genotypes is added.

Programs rely on these classes, so they can only grow: by a keyword argument with a default, or by
a member of `GenotypeInput`.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Sequence
from contextlib import AbstractContextManager
from dataclasses import KW_ONLY, dataclass
from typing import BinaryIO, TextIO

from numpy.typing import ArrayLike

# What `GenotypeBlock.calls` holds in place of an allele's number
MISSING_ALLELE = -1
NO_ALLELE = -2


class GenotypeInput(ABC):
    """The user's file, as seqimpute hands it to the two functions of a `GenotypeFormat`.

    It may be a path, a pipe or an open file, and it may be compressed. A format that uses only
    `head`, `text_head`, `open_text` and `open_binary` works with all of these. You never make one
    of these objects yourself.

    Examples:
        A binary format of two files. `X.counts` has a byte for each sample at each site, which
        counts its copies of the second allele. `X.names` lists the samples.

        >>> import numpy as np
        >>> import seqimpute
        >>> def read(file):
        ...     with file.open_text(".names") as text:
        ...         samples = text.read().split()
        ...     with file.open_binary() as stream:
        ...         counts = np.frombuffer(stream.read(), np.uint8).reshape(-1, len(samples))
        ...     calls = np.array([[0, 0], [0, 1], [1, 1]])[counts]
        ...     alleles = [["A", "B"]] * len(calls)
        ...     yield seqimpute.GenotypeBlock(samples=samples, alleles=alleles, calls=calls)
        >>> def sniff(file):
        ...     return file.name.endswith(".counts")
        >>> COUNTS = seqimpute.GenotypeFormat(
        ...     "counts", sniff, read, extensions=[".counts", ".names"]
        ... )

        >>> import pathlib, tempfile
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     prefix = pathlib.Path(folder, "voles")
        ...     _ = prefix.with_suffix(".names").write_text("ann bob")
        ...     _ = prefix.with_suffix(".counts").write_bytes(bytes([0, 1, 1, 1]))
        ...     result = seqimpute.genotypes(prefix, input_format=COUNTS, table="sites")
        >>> result["het_called"].tolist()
        [0.5, 1.0]
    """

    @property
    @abstractmethod
    def name(self) -> str:
        """What messages call the file: its path as given, or words such as `standard input`."""

    @property
    @abstractmethod
    def path(self) -> str | None:
        """The path of the file as it is stored, for a library that must open it by itself.

        It is None for a pipe or an open file.
        """

    @property
    @abstractmethod
    def head(self) -> bytes:
        """The first 64 KiB of the content, decompressed."""

    @property
    @abstractmethod
    def text_head(self) -> str:
        """`head` decoded as text, with LF line ends. Its last line may be incomplete."""

    @abstractmethod
    def open_text(self, extension: str | None = None) -> AbstractContextManager[TextIO]:
        """Open a file for a `with` block, decompressed and decoded, with LF line ends.

        An `InputError` that is raised in the block gets the name of this file. The file can't
        seek. It can be opened again from its start, unless `path` is None.

        Args:
            extension: One of the format's `extensions`, to open that file of the set. By default
                the main file is opened.
        """

    @abstractmethod
    def open_binary(self, extension: str | None = None) -> AbstractContextManager[BinaryIO]:
        """Like `open_text`, but the content is only decompressed.

        Args:
            extension: As for `open_text`.
        """


@dataclass(frozen=True, kw_only=True, eq=False)
class GenotypeBlock:
    """The genotypes of all samples at some consecutive sites, as a `GenotypeFormat` yields them.

    Give either `calls` or `likelihoods`. A block may have any number of sites. A few million
    genotypes to a block keep a large file quick to read and small in memory.

    Args:
        samples: The names of the samples, which must differ. They are the same in every block.
        alleles: For each site, the names of its alleles. The first becomes `ref`, and the others
            `alt`. A name can't be empty or hold a comma.
        calls: Integers, shaped (sites, samples, ploidy). Each is the index of an allele in its
            site's `alleles`, or -1 if the allele is missing. A sample of lower ploidy fills its
            last places with -2, so a haploid among diploids may be `[1, -2]`. A sample that
            lacks the chromosome, as a female lacks Y, has only -2, and does not count as missing.
        likelihoods: Linear likelihoods, shaped (sites, samples, genotypes), with the genotypes in
            VCF order: 0/0, 0/1, 1/1, 0/2 and so on. A sample without data has equal values, or
            NaN. The sites of such a block all have the same number of alleles. The ratios between
            a sample's values are kept to seven digits.
        ploidy: The ploidy that `likelihoods` are for. Calls show their own.
        ids: The name of each site. By default it is `.`.
        contigs: The contig or chromosome of each site. By default it is `.`.
        positions: The position of each site on its contig, counting from 1. By default it is 0.
        populations: The population of each sample, or None for a sample that has none and is to
            be left out. They are the same in every block, and are used unless the user gives
            others.

    Examples:
        At one site, a heterozygote, a haploid, and a diploid without a call:

        >>> import numpy as np
        >>> import seqimpute
        >>> block = seqimpute.GenotypeBlock(
        ...     samples=["ann", "bob", "cat"],
        ...     alleles=[["A", "G"]],
        ...     calls=np.array([[[0, 1], [1, -2], [-1, -1]]]),
        ...     contigs=["X"],
        ...     positions=[1500],
        ... )
        >>> block.calls.shape
        (1, 3, 2)
    """

    samples: Sequence[str]
    alleles: Sequence[Sequence[str]]
    calls: ArrayLike | None = None
    likelihoods: ArrayLike | None = None
    ploidy: int = 2
    ids: Sequence[str] | None = None
    contigs: Sequence[str] | None = None
    positions: ArrayLike | None = None
    populations: Sequence[str | None] | None = None


@dataclass(frozen=True)
class GenotypeFormat:
    """Teaches seqimpute to read one more file format for genotypes.

    A format is two functions: `sniff` recognises a file, and `read` turns it into arrays.
    seqimpute does the rest. It finds, decompresses and decodes the files, checks the arrays, and
    selects the samples and regions that the user asked for. Its own readers for PLINK, Genepop and
    STRUCTURE are written in this way.

    To put a format to use, name it in the `pyproject.toml` of your own package, and install that
    package beside seqimpute:

    ```toml
    [project.entry-points."seqimpute.readers"]
    letters = "my_package:LETTERS"
    ```

    `seqimpute formats` then lists it, `genotypes` reads it, and so does `haplotypes` if it holds
    calls. The built-in formats are tried first.

    Args:
        name: The name that chooses this format in `--input-format` or `input_format=`.
        sniff: Takes a `GenotypeInput`, and returns whether the file has this format. It can look
            at the file's name and head, but can't open it. It is not called when the user names
            the format.
        read: Takes a `GenotypeInput`, and yields one `GenotypeBlock` or more. For a broken file it
            should raise `seqimpute.InputError`, to which seqimpute adds the file's name. What it
            passes to `warnings.warn` reaches the user.
        extensions: For a format of several files, their extensions, with the main file's first:
            `[".bed", ".bim", ".fam"]`. The user may then give any of the files or their common
            prefix, and no output can overwrite one of them.

    Examples:
        A format that lists the samples after the word `snp`, and then has a line for each site:

        >>> import io
        >>> import numpy as np
        >>> import seqimpute
        >>> content = '''snp ann bob cat dan
        ... rs1 AA AG AG GG
        ... rs2 CT TT TT --
        ... '''
        >>> def sniff(file):
        ...     return file.text_head.startswith("snp ")
        >>> def read(file):
        ...     with file.open_text() as text:
        ...         samples = next(text).split()[1:]
        ...         for line in text:
        ...             name, *genotypes = line.split()
        ...             alleles = sorted(set("".join(genotypes)) - {"-"})
        ...             index = {"-": -1} | {allele: i for i, allele in enumerate(alleles)}
        ...             calls = [[index[letter] for letter in pair] for pair in genotypes]
        ...             yield seqimpute.GenotypeBlock(
        ...                 samples=samples, ids=[name], alleles=[alleles], calls=np.array([calls])
        ...             )
        >>> LETTERS = seqimpute.GenotypeFormat("letters", sniff, read)

        You can try it before you install it, by passing it as `input_format`:

        >>> result = seqimpute.genotypes(io.StringIO(content), input_format=LETTERS, table="sites")
        >>> result.to_pandas()[["id", "ref", "alt", "n", "het_called"]].round(2)
            id ref alt  n  het_called
        0  rs1   A   G  4        0.50
        1  rs2   C   T  3        0.33
    """

    name: str
    sniff: Callable[[GenotypeInput], bool]
    read: Callable[[GenotypeInput], Iterable[GenotypeBlock]]
    _: KW_ONLY
    extensions: Sequence[str] = ()

    def __post_init__(self) -> None:
        if not all(len(extension) > 1 and extension[0] == "." for extension in self.extensions):
            raise ValueError(f"extensions is a list such as ['.bed'], not {self.extensions!r}")
