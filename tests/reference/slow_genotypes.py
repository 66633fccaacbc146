"""Genotype frequencies straight from their definition. Shares nothing with the package.

An individual is (ploidy, likelihoods in VCF order), with all likelihoods 1 for no data.
"""

import functools
import itertools
import math
from collections import Counter
from fractions import Fraction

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


@functools.lru_cache(1 << 16)
def individual(alleles, call, depth, phred, local=None):
    """The rules for one sample of a VCF. Each field is None if absent, and holds None for '.'."""
    known_ploidy = call is not None and call != (None,)
    seen = alleles if local is None else len(local) + 1
    fitting = [
        k for k in range(1, 9) if phred and seen > 1 and len(genotypes(seen, k)) == len(phred)
    ]
    ploidy = len(call) if known_ploidy else next(iter(fitting), None)
    if depth == 0:
        return ploidy, None
    usable = phred and any(value is not None for value in phred)
    if (
        usable
        and len(phred) == len(genotypes(seen, ploidy or 2))
        and (len(phred) > 1 or call is None)
    ):
        ploidy = ploidy or 2
        if len(phred) > 1 and len(set(phred)) == 1:
            return ploidy, None
        names = range(alleles) if local is None else [0, *local]
        least = min(value for value in phred if value is not None)
        given = {
            tuple(sorted(names[a] for a in genotype)): 10 ** ((least - value) / 10)
            for genotype, value in zip(genotypes(seen, ploidy), phred, strict=True)
            if value is not None
        }
        return ploidy, [given.get(genotype, 0) for genotype in genotypes(alleles, ploidy)]
    called = Counter(allele for allele in call or () if allele is not None)
    if not called:
        return ploidy, None
    ways = [
        math.prod(math.perm(genotype.count(allele), times) for allele, times in called.items())
        for genotype in genotypes(alleles, ploidy)
    ]
    return ploidy, [count / max(ways) for count in ways]


def site_from_pysam(record, field="auto"):
    """The individuals of a pysam record."""
    wanted = {"auto": ["PL", "GL", "LPL"], "GT": []}.get(field, [field])
    key = next((key for key in wanted if key in record.format), None)
    alleles, found = len(record.alleles), []
    has_calls, has_depths = "GT" in record.format, "DP" in record.format and field != "GT"
    for sample in record.samples.values():
        call = (sample["GT"] or (None,)) if has_calls else None
        values = sample[key] if key else None
        values = (values,) if isinstance(values, (float, int)) else values
        if key == "GL":
            given = [value for value in values or () if value is not None]
            if given and not (min(given) == 0 and max(given) >= 1):
                values = tuple(None if value is None else -10 * value for value in values)
        local = tuple(a for a in sample["LAA"] if a is not None) if key == "LPL" else None
        depth = sample["DP"] if has_depths else None
        found.append(individual(alleles, call, depth, values, local))
    ploidies = {ploidy for ploidy, _ in found if ploidy}
    usual = ploidies.pop() if len(ploidies) == 1 else 2
    return [
        (ploidy or usual, likelihoods or [1] * len(genotypes(alleles, ploidy or usual)))
        for ploidy, likelihoods in found
    ]
