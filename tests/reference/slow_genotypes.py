"""Genotype frequencies straight from their definition. Shares nothing with the package.

An individual is (ploidy, likelihoods in VCF order), with all likelihoods 1 for no data.
"""

import functools
import itertools
import math
from collections import Counter
from fractions import Fraction
from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize


@functools.cache
def genotypes(alleles, ploidy):
    """The VCF specification's order: by the highest allele, then likewise by the rest."""
    if not ploidy:
        return [()]
    return [(*rest, last) for last in range(alleles) for rest in genotypes(last + 1, ploidy - 1)]


@functools.cache
def doses(alleles, ploidy):
    table = np.array([np.bincount(g, minlength=alleles) for g in genotypes(alleles, ploidy)])
    orderings = [math.factorial(ploidy) // math.prod(map(math.factorial, row)) for row in table]
    return table, np.array(orderings, float)


def probabilities(p, ploidy, f=0):
    table, orderings = doses(len(p), ploidy)
    hardy_weinberg = orderings * np.prod(np.asarray(p) ** table, axis=1)
    return (1 - f) * hardy_weinberg + f * ((table == 2) @ p) if ploidy == 2 else hardy_weinberg


def has_data(likelihoods):
    return len(likelihoods) == 1 or len(set(likelihoods)) > 1


def by_ploidy(individuals):
    groups = {}
    for ploidy, likelihoods in individuals:
        if has_data(likelihoods):
            groups.setdefault(ploidy, []).append(likelihoods)
    return {ploidy: np.array(groups[ploidy], float) for ploidy in sorted(groups)}


def posteriors(likelihoods, prior):
    joint = likelihoods * prior
    return joint / joint.sum(axis=1, keepdims=True)


def log_likelihood(groups, p, f=0):
    return sum(
        np.log(np.maximum(rows @ probabilities(p, ploidy, f), 1e-300)).sum()
        for ploidy, rows in groups.items()
    )


def plain_em(groups, alleles, most_steps=200_000):
    """The frequencies, or None if EM is still moving after all those steps."""
    p = np.full(alleles, 1 / alleles)
    for _ in range(most_steps):
        copies = sum(
            posteriors(rows, probabilities(p, ploidy)).sum(axis=0) @ doses(alleles, ploidy)[0]
            for ploidy, rows in groups.items()
        )
        p, previous = copies / copies.sum(), p
        if abs(p - previous).max() < 1e-12:
            return p
    return None


def estimates(groups, p, f=0):
    """For each ploidy and genotype in order: n, called, plug-in, imputation."""
    rows = []
    for ploidy, likelihoods in groups.items():
        prior = probabilities(p, ploidy, f)
        likeliest = likelihoods == likelihoods.max(axis=1, keepdims=True)
        called = (likeliest / likeliest.sum(axis=1, keepdims=True)).mean(axis=0)
        imputed = posteriors(likelihoods, prior).mean(axis=0)
        rows += zip(itertools.repeat(len(likelihoods)), called, prior, imputed)
    return np.array(rows)


def best_inbreeding(groups, alleles):
    """The highest log-likelihood over p and f, with no negative probability, from many starts."""
    best = -np.inf
    for size in range(2, alleles + 1):
        for present in itertools.combinations(range(alleles), size):

            def negative_log_likelihood(x, present=present):
                p = np.zeros(alleles)
                p[list(present)] = np.exp(x[1:]) / np.exp(x[1:]).sum()
                rarest = p[list(present)].min()
                lowest = -rarest / (1 - rarest)
                return -log_likelihood(groups, p, lowest + x[0] * (1 - lowest))

            for start in (0.02, 0.5, 0.98):
                bounds = [(0, 1)] + [(-15, 15)] * size
                found = minimize(
                    negative_log_likelihood, [start, *[0] * size], bounds=bounds, tol=1e-13
                )
                best = max(best, -found.fun)
    return best


def exact_test(ref, het, alt):
    n, copies = ref + het + alt, 2 * alt + het
    ways = {
        h: math.comb(n, h) * math.comb(n - h, (copies - h) // 2) * 2**h
        for h in range(copies % 2, min(copies, n) + 1, 2)
    }
    return float(Fraction(sum(w for w in ways.values() if w <= ways[het]), sum(ways.values())))


def likelihoods_of_reads(counts, ploidy, error_rate):
    """Each read shows a random copy, or by error any other allele."""
    shares = doses(len(counts), ploidy)[0] / ploidy
    chances = shares * (1 - error_rate) + (1 - shares) * error_rate / (len(counts) - 1)
    likelihoods = np.prod(chances ** np.array(counts), axis=1)
    return list(likelihoods / likelihoods.max())


class Sample(NamedTuple):
    """One sample of a VCF. Each field is None if absent, and holds None for '.'."""

    alleles: int
    call: tuple | None
    depth: int | None
    phred: tuple | None
    local: tuple | None
    is_pl: bool
    quality: float | None

    @property
    def called(self):
        return [allele for allele in self.call or () if allele is not None]

    @property
    def names(self):
        return range(self.alleles) if self.local is None else [0, *self.local]

    @property
    def ploidy(self):
        if self.call is not None and self.call != (None,):
            return len(self.call)
        if not self.phred or len(self.names) == 1:
            return None
        sizes = {len(genotypes(len(self.names), k)): k for k in range(1, 17)}
        return sizes.get(len(self.phred))


@functools.lru_cache(1 << 16)
def sound_values(sample):
    """The phred value of each genotype that has one, or None if the call must be used."""
    if sample.depth == 0 or not sample.phred:
        return None
    listed = genotypes(len(sample.names), sample.ploidy or 2)
    if len(sample.phred) < len(listed) or set(sample.phred[len(listed) :]) - {None}:
        return None
    given = {
        tuple(sorted(sample.names[a] for a in genotype)): value
        for genotype, value in zip(listed, sample.phred, strict=False)
        if value is not None
    }
    if not given or (len(listed) == 1 and sample.call):
        return None
    if sample.call and None not in sample.call and tuple(sorted(sample.call)) not in given:
        return None
    if len(given) == 1 < len(listed) and 0 not in given.values():
        return None
    return given


def listed_values(sample):
    """The sound values in the file's order, if there are several."""
    size = len(genotypes(len(sample.names), sample.ploidy or 2))
    return sample.phred[:size] if size > 1 and sound_values(sample) else None


def is_flat(sample):
    return len(set(listed_values(sample) or ())) == 1


def shortfall(sample):
    return min(sound_values(sample).values())


def lacks_best(sample):
    values = listed_values(sample)
    return bool(values) and shortfall(sample) > 1 + 10 * math.log10(len(values))


def is_split(samples, header_says_so):
    """Whether a biallelic record is what is left of a multiallelic one."""
    samples = [sample for sample in samples if sample.alleles == 2 and listed_values(sample)]
    far = [sample for sample in samples if shortfall(sample) > 60]
    if not (any(map(lacks_best, samples)) if header_says_so else far):
        return False

    def is_scaled(sample):
        telling = sample.is_pl or sample.ploidy == 1 or listed_values(sample)[1] == 0
        return telling and shortfall(sample) == 0 and not is_flat(sample)

    def misfits_call(sample):
        values = listed_values(sample)
        if 1 not in sample.called:
            return bool(sample.called) and is_flat(sample)
        return set(sample.call) != {1} and values[-1] == shortfall(sample) != values[1]

    unscaled = any(shortfall(sample) != 0 and not lacks_best(sample) for sample in samples)
    return (
        header_says_so
        or any(map(is_scaled, samples))
        or (any(map(misfits_call, far)) and not unscaled)
    )


def repaired(sample):
    """The values with the other ALT alleles as REF, or None if the call must be used."""
    values, least = listed_values(sample), shortfall(sample)
    if len(values) > 3 or None in values:
        return None
    if sample.ploidy == 1:
        return {(0,): 0, (1,): values[1]}
    ref, het, alt = values
    if (1 in sample.called and ref > least) if sample.called else ref > 1.5 * least:
        return {(0, 0): max(0, ref - het), (0, 1): 0, (1, 1): alt}
    limit = 3.0103 * sample.depth if sample.depth else max(0, het - ref) + 3.0103 * least / 30
    return {(0, 0): 0, (0, 1): min(het, limit), (1, 1): alt}


def is_placeholder(sample):
    if not (is_flat(sample) and shortfall(sample) == 0 and sample.called):
        return False
    is_trusted = max(sample.called) > 0 if sample.quality is None else sample.quality >= 20
    return is_trusted and (sample.depth or 0) >= 3


@functools.lru_cache(1 << 16)
def individual(sample, split, calls_only):
    ploidy, given = sample.ploidy, None if calls_only else sound_values(sample)
    if sample.depth == 0:
        return ploidy, None
    if given and split and lacks_best(sample):
        given = repaired(sample)
    elif given and is_flat(sample):
        if not is_placeholder(sample):
            return ploidy or 2, None
        given = None
    if given:
        least = min(given.values())
        return ploidy or 2, [
            10 ** ((least - given.get(genotype, math.inf)) / 10)
            for genotype in genotypes(sample.alleles, ploidy or 2)
        ]
    if not sample.called:
        return ploidy, None
    ways = [
        math.prod(
            math.perm(genotype.count(a), times) for a, times in Counter(sample.called).items()
        )
        for genotype in genotypes(sample.alleles, ploidy)
    ]
    return ploidy, [count / max(ways) for count in ways]


def sample_from_pysam(fields, alleles, keys, with_depth):
    """`keys` are the likelihood fields that the record has, in order of preference."""
    lists = {key: fields[key] if isinstance(fields[key], tuple) else (fields[key],) for key in keys}
    filled = [key for key in keys if set(lists[key]) - {None}]
    key = filled[0] if filled else max(keys, key=lambda key: len(lists[key]), default=None)
    values, is_pl = lists.get(key), key != "GL"
    if key == "GL" and filled:
        given = [value for value in values if value is not None]
        is_pl = min(given) == 0 and max(given) >= 1
        if not is_pl:
            values = tuple(None if value is None else -10 * value for value in values)
    return Sample(
        alleles,
        (fields["GT"] or (None,)) if "GT" in fields else None,
        fields.get("DP") if with_depth else None,
        values,
        tuple(a for a in fields["LAA"] if a is not None) if key == "LPL" else None,
        is_pl,
        fields.get("GQ"),
    )


def site_from_pysam(record, field="auto"):
    """The individuals of a pysam record. The rules that need read counts are left out."""
    wanted = {"auto": ["PL", "GL", "LPL"], "GT": []}.get(field, [field])
    keys = [key for key in wanted if key in record.format]
    alleles = len(record.alleles)
    samples = [
        sample_from_pysam(fields, alleles, keys, field != "GT")
        for fields in record.samples.values()
    ]
    distinct = set(samples)
    split = is_split(distinct, "OLD_MULTIALLELIC" in record.header.info)
    is_informative = any(sound_values(sample) and not is_flat(sample) for sample in distinct)
    calls_only = not split and not is_informative and any(map(is_placeholder, distinct))
    found = [individual(sample, split, calls_only) for sample in samples]
    ploidies = {ploidy for ploidy, _ in found if ploidy}
    usual = ploidies.pop() if len(ploidies) == 1 else 2
    return [
        (ploidy or usual, likelihoods or [1] * len(genotypes(alleles, ploidy or usual)))
        for ploidy, likelihoods in found
    ]
