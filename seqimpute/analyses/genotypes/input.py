"""An open genotype file with its selection of samples and sites, for one pass or two."""

import warnings
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any, TypeVar

from seqimpute.analyses.genotypes.batches import Batcher
from seqimpute.analyses.genotypes.fit import SiteFitter
from seqimpute.analyses.genotypes.options import GenotypeOptions
from seqimpute.analyses.genotypes.passes import FilePass
from seqimpute.analyses.options import check_one_pipe
from seqimpute.analyses.selection import renamed
from seqimpute.core.table import Block, StreamedJob
from seqimpute.errors import InputError, OptionError, add_file_name
from seqimpute.parallel.runner import Runner
from seqimpute.readers.genotypes.angsd import check_distinct_samples
from seqimpute.readers.genotypes.read import open_genotypes
from seqimpute.readers.genotypes.regions import Interval
from seqimpute.readers.genotypes.sites import POSTERIOR_FIELDS, SiteArrays, SiteFile

if TYPE_CHECKING:
    from seqimpute.analyses.genotypes.learning import SiteLengths
    from seqimpute.models.genotypes.shared_model import SharedGenotypeModel

T = TypeVar("T")

# Fits a batch of sites, and lays it out as the rows of one kind of table
BlockMaker = Callable[[SiteFitter, SiteArrays], Block]


@contextmanager
def open_input(data: Any, options: GenotypeOptions, twice: bool) -> Iterator["GenotypeInput"]:
    """The input is open within the `with` block. `twice` allows for `learn_model`."""
    check_one_pipe([data, *options.files()])
    with ExitStack() as stack:
        if not twice:
            yield GenotypeInput(lambda: data, options, stack)
            return
        from seqimpute.readers.genotypes.spool import spooled

        yield GenotypeInput(stack.enter_context(spooled(data)), options, stack)


class GenotypeInput:
    def __init__(
        self, get_data: Callable[[], Any], options: GenotypeOptions, stack: ExitStack
    ) -> None:
        self._get_data = get_data
        self._input_format = options.input_format
        self._read_options = options.read_options()
        self._open_files = stack.enter_context(ExitStack())
        file = self._open()
        if options.field != "auto" and not file.vcf:
            raise OptionError(f"only VCF and BCF have fields to choose from, and not {file.name}")
        if options.field in POSTERIOR_FIELDS:
            warnings.warn(
                f"{options.field} holds posteriors, not likelihoods: the caller's prior counts "
                "twice, and estimates lean towards it",
                stacklevel=1,
            )
        self._samples_in_file = list(file.samples)
        if options.sample_names is not None:
            if file.vcf:
                raise OptionError("VCF and BCF name their own samples; give no sample names")
            file = replace(file, samples=renamed(file.samples, options.sample_names))
        else:
            check_distinct_samples(file.samples)
        self.file = file
        parse_stretch = file.stretches.parse if file.stretches else None
        self._batcher = Batcher(
            SiteFitter(file, options), self._read_options.regions, parse_stretch
        )

    @property
    def fitter(self) -> SiteFitter:
        return self._batcher.fitter

    def region_intervals(self) -> list[Interval]:
        """Those of the options, as the file's contigs have settled them."""
        regions = self._read_options.regions
        return list(regions.intervals()) if regions else []

    def learn_model(
        self, runner: Runner, *, with_pairs: bool = False, lengths_of: "SiteLengths | None" = None
    ) -> "SharedGenotypeModel | None":
        """Read through the file to fit the shared model, and open it again. None without a site."""
        from seqimpute.analyses.genotypes.learning import learn_model

        model = learn_model(self.file, self._batcher, runner, with_pairs, lengths_of)
        self._open_files.close()
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", UserWarning)  # the first opening has given them
            file = self._open()
        if list(file.samples) != self._samples_in_file:
            error = InputError("it changed while it was being read", "Wait until it is complete")
            raise add_file_name(error, file.name)
        self.file = replace(file, samples=self.file.samples)
        return model

    def use_model(self, model: "SharedGenotypeModel") -> None:
        self._batcher = replace(self._batcher, fitter=self.fitter.with_model(model))

    def job(self, make_block: BlockMaker, runner: Runner) -> StreamedJob:
        file, batcher = self.file, self._batcher

        def map_blocks(convert: Callable[[Block], T]) -> Iterator[T]:
            function = partial(_converted_block, make_block, convert)
            return FilePass(file, batcher, runner, function).results()

        return StreamedJob(map_blocks)

    def _open(self) -> SiteFile:
        opening = open_genotypes(self._get_data(), self._input_format, self._read_options)
        return self._open_files.enter_context(opening)


def _converted_block(
    make_block: BlockMaker, convert: Callable[[Block], T], fitter: SiteFitter, sites: SiteArrays
) -> T:
    return convert(make_block(fitter, sites))
