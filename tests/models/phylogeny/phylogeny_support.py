"""Small trees, sequences that evolved on them, and their fits in the slow reference's terms."""

import math
import warnings

import evolution
import numpy as np
from reference import slow_phylogeny as slow

from seqimpute.core.tree import Tree
from seqimpute.models.phylogeny.mapping import branch_changes, site_changes
from seqimpute.models.phylogeny.model_choice import fit_all_sequences
from seqimpute.models.phylogeny.sequences import BaseSequences, CodonSequences
from seqimpute.models.substitution import columns
from seqimpute.models.substitution.labels import parse_label
from seqimpute.parallel.runner import Runner
from seqimpute.readers.alignments.read import read_alignment

# The parent of each node but the root. The tips come first.
TOPOLOGIES = {
    "unrooted": [5, 5, 6, 6, 7, 7, 7],
    "rooted": [4, 4, 5, 6, 5, 6],
    "polytomy": [6, 6, 6, 7, 7, 7, 7],
    "star": [4, 4, 4, 4],
    "quartet": [4, 4, 5, 5, 5],
}


def evolved(parents, truth, size, length=0.15, seed=1):
    """A history on this topology, with branches of about this length."""
    random = np.random.RandomState(seed)
    names = [f"s{tip}" for tip in range(min(parents))]
    tree = evolution.Tree(names, parents, length * random.uniform(0.5, 1.5, len(parents)))
    return evolution.evolve(random, tree, evolution.TRUTHS[truth](random, size))


def with_holes(sequences, letters, share=0.05):
    """Some bases are replaced by these letters."""
    rng = np.random.default_rng(1)
    cells = np.array([list(row) for row in sequences.values()])
    holes = rng.random(cells.shape) < share
    cells[holes] = rng.choice(list(letters), holes.sum())
    return {name: "".join(row) for name, row in zip(sequences, cells, strict=True)}


def tree_of(parents, lengths=None):
    names = [f"s{tip}" for tip in range(min(parents))]
    lengths = [math.nan] * len(parents) if lengths is None else list(lengths)
    return Tree(names, list(parents), lengths, [None] * len(parents))


def packed(sequences, on_codons):
    alignment = read_alignment(sequences, keep_ambiguous=True)
    if on_codons:
        codons = columns.unpack_codons(alignment.planes, alignment.length)
        code = columns.amino_acids(1)
        columns.leave_out_stops(codons, code)
        return CodonSequences(codons, code)
    used = columns.at_positions(alignment.planes, alignment.length, (1, 2, 3))
    return BaseSequences(alignment.planes, alignment.ambiguous, used)


def fitted(sequences, tree=None, model="auto", gamma=None, on_codons=False, threads=1):
    """Small inputs draw warnings about the gamma shape, which are tested on their own."""
    with warnings.catch_warnings(action="ignore", category=UserWarning):
        return fit_all_sequences(packed(sequences, on_codons), model, gamma, Runner(threads), tree)


def on_branches(fit, labels, threads=1):
    return branch_changes(fit, [parse_label(label) for label in labels], Runner(threads))


def at_sites(fit, labels, threads=1):
    return site_changes(fit, [parse_label(label) for label in labels], Runner(threads))


def slow_parts(fit, sequences, ambiguous=True):
    """The fitted rates and frequencies, with the sites that each process is for."""
    processes = fit.model.processes
    if len(processes[0].frequencies) == 4:
        allowed = slow.allowed_bases(sequences.values(), ambiguous)
    else:
        allowed = slow.allowed_codons(sequences.values())
    parts = []
    for first, process in enumerate(processes):
        sites = list(range(first, allowed.shape[1], len(processes)))
        generators = slow.with_diagonal(process.rates)
        parts.append(slow.Part(generators, process.frequencies, sites, allowed[:, sites]))
    return parts
