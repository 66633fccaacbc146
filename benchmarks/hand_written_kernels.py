"""The CPU time of each hand-written numerical routine in the C++, against SciPy's equivalent.

Python can only call whole kernels, so a kernel's time includes other work and is an upper bound
for the routine. SciPy's time covers the routine alone, with an exact gradient where it takes one.
Where both compute the same number, the script checks that they agree.
"""

import os

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # idle threads would count against SciPy

import argparse
import itertools
import subprocess
import sys
import time
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np
from Bio.Seq import Seq
from measure import print_table
from numpy.typing import NDArray
from scipy import linalg, optimize, sparse, special

from seqimpute._native import cpu_path, kernels

Floats = NDArray[np.float64]
Objective = Callable[[Floats], tuple[float, Floats]]

BATCH = 200  # a kernel gets many sites or pairs in one call, as it does in a real run
CODONS = ["".join(codon) for codon in itertools.product("AGCT", repeat=3)]
AMINO_ACIDS = str(Seq("".join(CODONS)).translate())


class Case(NamedTuple):
    routine: str
    scipy_name: str
    called_for: str
    kernel: Callable[[], object]
    scipy: Callable[[], object]
    problems_per_kernel_call: int = 1


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--samples", type=int, default=200, help="at each site")
    parser.add_argument("--seconds", type=float, default=0.5, help="to spend on each timing")
    arguments = parser.parse_args()
    rng = np.random.default_rng(1)
    cases = [
        *site_cases(rng, arguments.samples),
        exact_test_case(rng, arguments.samples),
        phenotype_case(),
        *(haplotype_case(rng, arguments.samples, loci) for loci in (8, 12)),
        *pair_cases(rng),
        mixture_case(rng),
    ]
    rows = []
    for case in cases:
        ours = microseconds(case.kernel, arguments.seconds) / case.problems_per_kernel_call
        theirs = microseconds(case.scipy, arguments.seconds)
        times = [f"{ours:.1f}", f"{theirs:.0f}", f"{theirs / ours:.1f}"]
        rows.append([case.routine, case.scipy_name, *times, case.called_for])
    print_table(["Routine", "SciPy", "Kernel, µs", "SciPy, µs", "Ratio", "Called for"], rows)
    print()
    for module in ("scipy.special", "scipy.optimize"):
        print(f"Importing {module} after NumPy takes {import_seconds(module):.2f} s.")


def microseconds(function: Callable[[], object], seconds: float) -> float:
    """The mean CPU time of a call, in the fastest of five rounds."""
    means = []
    for _ in range(5):
        start, calls = time.process_time(), 0
        while calls == 0 or time.process_time() - start < seconds / 5:
            function()
            calls += 1
        means.append((time.process_time() - start) / calls)
    return 1e6 * min(means)


def import_seconds(module: str) -> float:
    clock = "time.process_time()"
    code = f"import numpy, time; start = {clock}; import {module}; print({clock} - start)"
    return float(subprocess.check_output([sys.executable, "-c", code]))


def minimise(objective: Objective, start: Floats) -> Floats:
    found: Floats = optimize.minimize(objective, start, jac=True, method="L-BFGS-B").x
    return found


def fit_frequencies(likelihoods: Floats, counts: Floats, alleles: int) -> Floats:
    """Allele frequencies under Hardy-Weinberg, from a row of diploid likelihoods for each count."""
    high, low = np.tril_indices(alleles)
    matrices = np.zeros((len(counts), alleles, alleles))
    matrices[:, low, high] = matrices[:, high, low] = likelihoods

    def objective(logits: Floats) -> tuple[float, Floats]:
        p = special.softmax(logits)
        given_allele = matrices @ p
        likelihood = given_allele @ p
        gradient = 2 * p * ((counts / likelihood) @ given_allele - counts.sum())
        return -float(counts @ np.log(likelihood)), -gradient

    frequencies: Floats = special.softmax(minimise(objective, np.zeros(alleles)))
    return frequencies


def site_kernel(likelihoods: kernels.Likelihoods, samples: int, test: bool) -> Callable[[], Any]:
    """Fits the first site `BATCH` times."""
    populations, weights = np.zeros(samples, np.int32), np.ones((samples, 1), np.uint8)
    sites, no_mcmc, seeds = [0] * BATCH, kernels.McmcSettings(0, 0, 0), np.zeros(0, np.uint64)
    return lambda: kernels.estimate_sites(
        likelihoods, sites, populations, weights, False, test, False, no_mcmc, 1.0, seeds
    )


class SimulatedSite(NamedTuple):
    scanned: kernels.Likelihoods
    patterns: Floats  # the distinct rows of likelihoods
    counts: Floats


def simulate_site(rng: np.random.Generator, samples: int, alleles: int) -> SimulatedSite:
    """Diploids with about four reads each, and an error rate of about 1%."""
    high, low = np.tril_indices(alleles)
    reads_of_allele = 0.98 * np.eye(alleles) + 0.02 / alleles
    reads_of_genotype = (reads_of_allele[low] + reads_of_allele[high]) / 2
    genotypes = rng.integers(len(low), size=samples)
    reads = rng.multinomial(1 + rng.poisson(3, samples), reads_of_genotype[genotypes])
    values = np.exp(reads @ np.log(reads_of_genotype).T)
    record, places = (values.tobytes(), 0, values.nbytes, alleles), np.arange(samples, dtype="i4")
    scanned = kernels.scan_doubles([record], places, len(low), kernels.Scale.linear)
    patterns, counts = np.unique(values, axis=0, return_counts=True)
    return SimulatedSite(scanned, patterns, counts.astype(float))


def site_cases(rng: np.random.Generator, samples: int) -> Iterator[Case]:
    two, three = simulate_site(rng, samples, 2), simulate_site(rng, samples, 3)

    def score(p: float) -> float:
        likelihood = two.patterns @ [(1 - p) ** 2, 2 * p * (1 - p), p * p]
        return float(two.counts @ (two.patterns @ [2 * p - 2, 2 - 4 * p, 2 * p] / likelihood))

    def alt_frequency() -> float:
        return float(optimize.brentq(score, 1e-9, 1 - 1e-9))

    kernel = site_kernel(two.scanned, samples, test=False)
    np.testing.assert_allclose(kernel()["frequencies"][1], alt_frequency(), atol=1e-6)
    each_site = "each site, population and replicate"
    yield Case("Newton, two alleles", "brentq", each_site, kernel, alt_frequency, BATCH)

    def objective(logits: Floats) -> tuple[float, Floats]:
        genotypes = special.softmax(logits)
        likelihood = two.patterns @ genotypes
        gradient = genotypes * ((two.counts / likelihood) @ two.patterns - samples)
        return -float(two.counts @ np.log(likelihood)), -gradient

    def inbreeding() -> float:
        _, het, alt = special.softmax(minimise(objective, np.zeros(3)))
        p = alt + het / 2
        return float(1 - het / (2 * p * (1 - p)))

    kernel = site_kernel(two.scanned, samples, test=True)
    np.testing.assert_allclose(kernel()["f"][0], inbreeding(), atol=1e-3)
    yield Case("Newton, inbreeding", "L-BFGS-B", "each site, for f", kernel, inbreeding, BATCH)

    def frequencies() -> Floats:
        return fit_frequencies(three.patterns, three.counts, 3)

    kernel = site_kernel(three.scanned, samples, test=False)
    np.testing.assert_allclose(kernel()["frequencies"][:3], frequencies(), atol=1e-3)
    other_sites = "each multiallelic or polyploid site"
    yield Case("L-BFGS, three alleles", "L-BFGS-B", other_sites, kernel, frequencies, BATCH)


def exact_test_case(rng: np.random.Generator, samples: int) -> Case:
    alt_copies = rng.binomial(2, 0.3, samples)
    line = "\t".join(["GT", *np.array(["0/0", "0/1", "1/1"])[alt_copies]]).encode()
    places = np.arange(samples, dtype=np.int32)
    scanned = kernels.scan_vcf([(line, 0, len(line), 2)], places, ("GT", "", ""), [])
    alt, observed = int(alt_copies.sum()), int((alt_copies == 1).sum())
    ref = 2 * samples - alt

    def p_value() -> float:
        het = np.arange(alt % 2, min(ref, alt) + 1, 2)
        genotype_counts = np.array([(ref - het) // 2, het, (alt - het) // 2])
        logs = het * np.log(2) - special.gammaln(genotype_counts + 1).sum(axis=0)
        weights = np.exp(logs - logs.max())
        return float(weights[weights <= weights[observed // 2] * (1 + 1e-9)].sum() / weights.sum())

    kernel = site_kernel(scanned, samples, test=True)
    np.testing.assert_allclose(kernel()["exact_p"][0], p_value())
    routine = "Exact test (the kernel also makes both fits)"
    return Case(routine, "gammaln", "each site with calls, for tests", kernel, p_value, BATCH)


def phenotype_case() -> Case:
    """Blood groups A, B, AB and O, from the alleles A, B and O."""
    high, low = np.tril_indices(3)
    phenotype_of = np.array([0, 2, 1, 0, 1, 3])  # for each genotype, in VCF order
    counts = np.array([186.0, 38, 13, 284])
    genotypes = np.column_stack([low, high]).astype(np.int32)
    ends, members = np.bincount(phenotype_of).cumsum(), phenotype_of.argsort()
    model = kernels.Phenotypes(3, genotypes, ends, members, np.ones(6))
    likelihoods = np.eye(4)[phenotype_of].T

    def kernel() -> Floats:
        return model.fit(counts, np.ones(3), False)[0]

    def frequencies() -> Floats:
        return fit_frequencies(likelihoods, counts, 3)

    np.testing.assert_allclose(kernel(), frequencies(), atol=1e-3)
    return Case("L-BFGS, ABO", "L-BFGS-B", "each start and replicate", kernel, frequencies)


def haplotype_case(rng: np.random.Generator, samples: int, loci: int) -> Case:
    """SciPy runs EM once over all possible phases. The kernel's pass runs it after each locus."""
    founders = rng.integers(2, size=(10, loci))
    pairs = founders[rng.integers(10, size=(samples, 2))]
    calls = np.ascontiguousarray(np.sort(pairs, axis=1).transpose(0, 2, 1), np.int32)
    haplotypes = np.array(list(itertools.product([0, 1], repeat=loci)), np.int32)
    flat_phases, _, ends = kernels.all_phases(calls, haplotypes)
    first, second = flat_phases.reshape(-1, 2).T
    phases, ones = np.arange(len(first)), np.ones(len(first))
    by_individual = sparse.csr_array((ones, phases, np.append(0, ends)))
    individual_of = np.repeat(np.arange(samples), np.diff(ends, prepend=0))
    copies = sparse.csr_array(
        (np.tile(ones, 2), (np.append(first, second), np.tile(phases, 2))),
        shape=(len(haplotypes), len(phases)),
    )
    orderings = np.where(first == second, 1, 2)

    def em() -> None:
        frequencies, previous = np.full(len(haplotypes), 1 / len(haplotypes)), -np.inf
        while True:
            joint = orderings * frequencies[first] * frequencies[second]
            likelihood = by_individual @ joint
            frequencies = copies @ (joint / likelihood[individual_of]) / (2 * samples)
            log_likelihood = np.log(likelihood).sum()
            if log_likelihood - previous < 1e-4:
                return
            previous = log_likelihood

    def kernel() -> None:
        no_guide = np.zeros((0, loci), np.int32), np.zeros(0)
        kernels.search_haplotypes(calls, np.ones(samples), *no_guide, 1, 0, 1)

    routine = f"EM, haplotypes of {loci} SNPs (the kernel also lists the phases)"
    return Case(routine, "EM on sparse arrays", "each pass of the search", kernel, em)


def pair_cases(rng: np.random.Generator, codons: int = 300) -> Iterator[Case]:
    first = rng.integers(4, size=(codons, 3))
    second = np.where(rng.random(first.shape) < 0.15, rng.integers(4, size=first.shape), first)
    yield eigenvalue_case(first.ravel(), second.ravel())
    yield quadrature_case(first, second)


def eigenvalue_case(first: NDArray[np.int64], second: NDArray[np.int64]) -> Case:
    """models_speed.py compares the whole GTR fit. Here SciPy does just one decomposition."""
    cells, counts = np.unique(16 * 2**first + 2**second, return_counts=True)
    ends = len(cells) * np.arange(1, BATCH + 1)
    batch = np.tile(cells, BATCH).astype(np.int32), np.tile(counts, BATCH).astype(float), ends
    table = np.bincount(4 * first + second, minlength=16).reshape(4, 4) / len(first)
    symmetric = table + table.T
    return Case(
        "Jacobi eigenvectors (the kernel makes a whole GTR fit)",
        "one eigh",
        "each step of each pair's GTR fit",
        lambda: kernels.label_bases(batch, kernels.SubstitutionModel.gtr, [0.25] * 4, 0, []),
        lambda: linalg.eigh(symmetric, check_finite=False),
        BATCH,
    )


def quadrature_case(first: NDArray[np.int64], second: NDArray[np.int64]) -> Case:
    """The imputed syn and nonsyn under JC. Each is a derivative of a 64-state exponential."""
    place_values = np.array([16, 4, 1], np.int64)
    first_codons, second_codons = first @ place_values, second @ place_values
    rows, columns = np.tile(first_codons, (BATCH, 1)), second_codons[None]
    starts = np.zeros(BATCH, np.int64)
    cells = kernels.count_codons(rows.astype(np.uint8), columns.astype(np.uint8), starts)

    bases = np.array(list(itertools.product(range(4), repeat=3)))
    differs = bases[:, None] != bases
    rates_by_position = -np.log1p(-4 / 3 * (first != second).mean(axis=0)) / 4
    rates = (differs @ rates_by_position) * (differs.sum(axis=2) == 1)
    generator = rates - np.diag(rates.sum(axis=1))
    amino_acids = np.array(list(AMINO_ACIDS))
    sense = np.outer(amino_acids != "*", amino_acids != "*")
    same = amino_acids[:, None] == amino_acids
    labeled_rates = [rates * (sense & same), rates * (sense & ~same)]

    def imputation() -> list[float]:
        values = []
        for labeled in labeled_rates:
            probabilities, integrals = linalg.expm_frechet(generator, labeled)
            values.append((integrals / probabilities)[first_codons, second_codons].mean())
        return values

    def kernel() -> Floats:
        jc, frequencies = kernels.SubstitutionModel.jc, [[0.25] * 4] * 3
        return kernels.label_codons(cells, jc, frequencies, 0, AMINO_ACIDS, cpu_path())[0]

    np.testing.assert_allclose(kernel().reshape(3, 4, BATCH)[2, :2, 0], imputation())
    each_pair = "each pair, model and replicate"
    return Case("Quadrature, codon labels", "expm_frechet", each_pair, kernel, imputation, BATCH)


def mixture_case(rng: np.random.Generator) -> Case:
    values = np.append(rng.normal(0, 1, 300), rng.normal(3, 0.7, 200))
    counts, start = np.ones(len(values)), [[0.5, -1.0, 1.0], [0.5, 2.0, 1.0]]

    def objective(parameters: Floats) -> tuple[float, Floats]:
        logits, means, log_sds = parameters.reshape(3, -1, 1)
        weights, sds = special.softmax(logits), np.exp(log_sds)
        z = (values - means) / sds
        densities = weights / sds * np.exp(-z * z / 2)
        total = densities.sum(axis=0)
        shares = densities / total
        gradient = np.array([shares - weights, shares * z / sds, shares * (z * z - 1)])
        return -np.log(total).sum(), -gradient.sum(axis=2).ravel()

    def means() -> Floats:
        return minimise(objective, np.array([0, 0, -1.0, 2.0, 0, 0]))[2:4]

    def kernel() -> list[list[float]]:
        return kernels.fit_mixture(values, counts, start, 1e-3, 3000, 1e-9)[0]

    np.testing.assert_allclose([mean for _, mean, _ in kernel()], means(), atol=1e-3)
    return Case("EM, two normal components", "L-BFGS-B", "each start and replicate", kernel, means)


if __name__ == "__main__":
    main()
