"""Under a given shared model, each site's estimates equal their slow definitions."""

import numpy as np
import pytest
from genotype_support import as_record, sequenced, vcf
from hypothesis import given, settings
from hypothesis import strategies as st
from reference import slow_shared_genotypes as slow
from shared_genotype_support import halves, scan

from seqimpute.models.genotypes import diversity, hardy_weinberg
from seqimpute.models.genotypes.frequency_distribution import grid_points
from seqimpute.models.genotypes.individuals import IndividualTotals
from seqimpute.models.genotypes.shared_model import SharedGenotypeModel
from seqimpute.models.genotypes.spectrum import spectra_on_grid


def drawn(frequencies, ploidies, depth=3):
    rng = np.random.default_rng(len(frequencies) + sum(ploidies))
    individuals = [sequenced(rng, 1, frequencies, ploidy, depth)[0] for ploidy in ploidies]
    return as_record(individuals, len(frequencies))


# Six samples, of which the first three are one population
RECORDS = {
    "diploids": drawn([0.6, 0.4], [2] * 6),
    "rare": drawn([0.99, 0.01], [2] * 6),
    "three alleles": drawn([0.3, 0.3, 0.4], [2] * 6, depth=5),
    "four alleles": drawn([0.2, 0.3, 0.2, 0.3], [2, 2, 1, 1, 2, 2], depth=5),
    "haploids": drawn([0.5, 0.5], [1] * 6),
    "tetraploids": drawn([0.5, 0.5], [4] * 6),
    "mixed ploidy": drawn([0.5, 0.5], [1, 2, 3, 6, 2, 2]),
    "mixed ploidy and three alleles": drawn([0.3, 0.3, 0.4], [1, 2, 3, 2, 4, 1], depth=6),
    "missing": "C GT:PL 0/0:0,3,20 ./.:. 0/1:9,0,30 ./.:0,0,0 1/1:40,6,0 ./.:.",
    "calls": "C GT 0/0 0/1 ./. 1/1 0/1 0/1",
    "half calls": "C GT 0/. ./1 0/0 1/. 1/1 ./.",
    "fixed difference": "C GT 0/0 0/0 0/0 1/1 1/1 1/1",
    "extreme": "C GT:PL 0/0:0,900,2500 1/1:2500,900,0 0/1:2000,0,2000 0/0:0,1,2 0/0:0,99,99 ./.:.",
}


def made_up_model(population_of, same_inbreeding=False):
    """With uneven weights, so that no mistake about a point or a sample can cancel."""
    rng = np.random.default_rng(0)
    points = grid_points(np.bincount(population_of).max())
    size, populations = len(points), population_of.max() + 1
    inbreeding = rng.choice([0, 0.1, 0.35, 0.6, 0.999], len(population_of))
    joint = rng.dirichlet(np.ones(size**2)).reshape(size, size)
    return SharedGenotypeModel(
        points,
        rng.dirichlet(np.ones(size), populations),
        np.full(len(population_of), 0.3) if same_inbreeding else inbreeding,
        sites=100,
        has_all_sites=True,
        joint_weights={(0, 1): joint} if populations == 2 else {},
    )


def slow_sites(scanned, model, site=0):
    """One for each population."""
    return [
        slow.Site(
            [scanned.individual(site, sample) for sample in members],
            model.inbreeding[members],
            scanned.alleles[site],
            model.points,
        )
        for population in range(len(model.weights))
        for members in [np.flatnonzero(scanned.population_of == population)]
    ]


def estimate(scanned, model, counts=None, **options):
    counts = np.ones((len(scanned.population_of), 1), np.uint8) if counts is None else counts
    sites = range(len(scanned.alleles))
    return hardy_weinberg.estimate(
        scanned.likelihoods, sites, scanned.population_of, counts, model, **options
    )


def site_diversity(scanned, model, missing):
    sites = range(len(scanned.alleles))
    return diversity.site_diversity(
        scanned.likelihoods, sites, scanned.alleles, scanned.population_of, model, missing, True
    )


def close(values):
    """The shares of several ALT alleles come from an optimiser, which limits the agreement."""
    return pytest.approx(np.array(values, float), abs=2e-6, nan_ok=True)


def slow_table(site, chances, counts):
    """The mean chance of each genotype of each ploidy, and the mean heterozygosity."""
    ploidies = np.array(site.ploidies)
    frequencies = [
        np.average([chances[row] for row in rows], axis=0, weights=counts[rows])
        for ploidy in np.unique(ploidies[counts > 0])
        for rows in [np.flatnonzero(ploidies == ploidy)]
    ]
    counts = counts * (ploidies > 1)
    het = site.heterozygosities(chances) @ counts / counts.sum() if counts.any() else np.nan
    return np.concatenate(frequencies), het


def assert_genotypes_agree(scanned, impute_missing):
    model = made_up_model(scanned.population_of)
    found = estimate(scanned, model, impute_missing=impute_missing, list_genotypes=True)
    sites = slow_sites(scanned, model)
    pairs = [(site, site.posterior(w)) for site, w in zip(sites, model.weights, strict=True)]
    for estimator in ("plugin", "imputation"):
        tables = [
            slow_table(site, getattr(site, estimator)(posterior), site.has_data | impute_missing)
            for site, posterior in pairs
        ]
        frequencies, het = zip(*tables, strict=True)
        assert getattr(found, estimator)[:, 0] == close(np.concatenate(frequencies)), estimator
        assert getattr(found, f"het_{estimator}")[:, 0] == close(het), estimator
    assert found.frequencies == close(np.concatenate([p @ site.frequencies for site, p in pairs]))
    of_samples = [chances for site, posterior in pairs for chances in site.imputation(posterior)]
    assert found.sample_genotypes == close(np.concatenate(of_samples))


def assert_diversity_agrees(scanned, missing):
    model = made_up_model(scanned.population_of)
    found, spectra = site_diversity(scanned, model, missing)
    sites = slow_sites(scanned, model)
    included = [site.has_data | (missing == "impute") for site in sites]
    imputed_spectra = []
    for population, site in enumerate(sites):
        arguments = site, model.weights[population], included[population]
        assert found.pi[1:, 0, population] == close(slow.expected(slow.pi, *arguments))
        _, segregating = slow.expected(slow.segregating, *arguments)
        assert found.segregating[2, 0, population] == close(segregating)
        everyone = [True] * len(site.ploidies)
        imputed_spectra += list(slow.expected(slow.spectrum, *arguments[:2], everyone)[1])
    assert spectra.imputed == close(imputed_spectra)
    for statistic in ("dxy", "within"):
        joint = model.joint_weights[0, 1]
        expected = slow.expected_between(getattr(slow, statistic), sites, joint, included)
        assert getattr(found, statistic)[1:, 0, 0] == close(expected), statistic


@pytest.mark.parametrize("missing", ["skip", "impute"])
@pytest.mark.parametrize("name", RECORDS)
def test_a_site_equals_the_sum_over_all_genotypes(name, missing):
    scanned = scan(vcf(RECORDS[name]), populations=halves(6, "s"))
    assert_genotypes_agree(scanned, missing == "impute")
    if (name, missing) != ("half calls", "skip"):  # there, each counts as one certain copy
        assert_diversity_agrees(scanned, missing)


@pytest.mark.parametrize("missing", ["skip", "impute"])
def test_a_sample_that_lacks_the_chromosome_is_never_imputed(missing, save):
    scanned = scan(
        vcf(RECORDS["diploids"]),
        populations=halves(6, "s"),
        ploidy_file=save("1 1 100 F 0\n1 1 100 M 2\n", "ploidies"),
        samples_file=save("".join(f"s{k}\t{sex}\n" for k, sex in enumerate("MFMMMF")), "sexes"),
    )._replace(absent=(1, 5))
    assert_genotypes_agree(scanned, missing == "impute")
    assert_diversity_agrees(scanned, missing)
    found, _ = site_diversity(scanned, made_up_model(scanned.population_of), missing)
    assert found.copies[2].tolist() == [[4, 4]]


@st.composite
def individuals(draw):
    ploidy = draw(st.integers(1, 3))
    phred = st.sampled_from([0, 1, 3, 10, 30, 200])
    values = st.lists(phred, min_size=ploidy + 1, max_size=ploidy + 1)
    values = np.array(draw(values.filter(lambda values: len(set(values)) > 1)))
    return ploidy, 10 ** ((values.min() - values) / 10)


@settings(max_examples=10)
@given(st.lists(individuals(), min_size=4, max_size=4))
def test_any_likelihoods_equal_the_sum_over_all_genotypes(members):
    scanned = scan(vcf(as_record(members, 2)), populations=halves(4, "s"))
    assert_genotypes_agree(scanned, impute_missing=False)
    assert_diversity_agrees(scanned, "skip")


@pytest.mark.parametrize("name", ["diploids", "three alleles", "mixed ploidy", "missing"])
def test_the_plugin_chance_to_segregate_is_exact_if_all_are_equally_inbred(name):
    scanned = scan(vcf(RECORDS[name]), populations=halves(6, "s"))
    model = made_up_model(scanned.population_of, same_inbreeding=True)
    found, _ = site_diversity(scanned, model, "skip")
    expected = [
        slow.expected(slow.segregating, site, weights, site.has_data)[0]
        for site, weights in zip(slow_sites(scanned, model), model.weights, strict=True)
    ]
    assert found.segregating[1, 0] == close(expected)


@pytest.mark.parametrize("name", ["diploids", "tetraploids", "mixed ploidy"])
def test_the_plugin_spectrum_equals_the_sum_over_all_genotypes(name):
    scanned = scan(vcf(RECORDS[name]), populations=halves(6, "s"))
    model = made_up_model(scanned.population_of)
    _, spectra = site_diversity(scanned, model, "impute")
    site, _ = slow_sites(scanned, model)
    of_diploids = model.inbreeding[:3][np.equal(site.ploidies, 2)]
    on_grid = spectra_on_grid(model.points, of_diploids, spectra.whole_copies[0, 0])
    found = spectra.frequency_posteriors[0, 0] @ on_grid
    assert found == close(slow.expected(slow.spectrum, site, model.weights[0], [True] * 3)[0])


def test_certain_calls_are_taken_as_they_are_and_a_half_call_is_one_copy():
    scanned = scan(vcf("C,G GT 0/0 0/1 ./. 1/2 2/. 0/1/1/2"), populations=halves(6, "s"))
    found, _ = site_diversity(scanned, made_up_model(scanned.population_of), "auto")
    first, second = (0, 0, 0, 1), (1, 2, 2, 0, 1, 1, 2)
    for estimator in (0, 2):
        assert found.pi[estimator, 0] == close([slow.pi(first), slow.pi(second)])
        assert found.dxy[estimator, 0] == close([slow.dxy(first, second)])
        assert found.within[estimator, 0] == close([slow.within(first, second)])
        assert found.copies[estimator, 0].tolist() == [4, 7]


@pytest.mark.parametrize("missing", diversity.MISSING_RULES)
def test_a_record_without_alt_has_no_diversity_and_one_without_data_has_no_value(missing):
    records = ". GT 0/0 0/0 ./. 0/0 0 0/0", ". GT 0/0 0/0 0/0 ./. ./. ./.", "C GT" + " ./." * 6
    scanned = scan(vcf(*records), populations=halves(6, "s"))
    model = made_up_model(scanned.population_of)
    found, _ = site_diversity(scanned, model, missing)
    of_groups = [0, 0, 0, np.nan, np.nan, np.nan]
    for estimator in range(3):
        assert found.pi[estimator].ravel() == close(of_groups)
        assert found.segregating[estimator].ravel() == close(of_groups)
        assert found.dxy[estimator].ravel() == close([0, np.nan, np.nan])
    genotypes = estimate(scanned, model, impute_missing=missing == "impute")
    assert genotypes.het_plugin[:, 0] == close(of_groups)
    assert genotypes.het_imputation[:, 0] == close(of_groups)


@pytest.mark.parametrize("name", ["diploids", "rare", "tetraploids", "missing", "half calls"])
def test_a_replicate_counts_each_individual_as_often_as_it_was_drawn(name):
    scanned = scan(vcf(RECORDS[name]))
    model = made_up_model(scanned.population_of)
    resampled = np.random.default_rng(2).multinomial(6, [1 / 6] * 6, 18)  # more than a vector
    counts = np.vstack([np.ones(6), resampled]).T.astype(np.uint8, order="C")
    found = estimate(scanned, model, counts)
    [site] = slow_sites(scanned, model)
    for draw, of_draw in enumerate(counts.T.astype(int)):
        posterior = site.posterior(model.weights[0], of_draw)
        for estimator in ("plugin", "imputation"):
            chances = getattr(site, estimator)(posterior)
            frequencies, het = slow_table(site, chances, of_draw * site.has_data)
            assert getattr(found, estimator)[:, draw] == close(frequencies)
            assert getattr(found, f"het_{estimator}")[0, draw] == close(het)


@pytest.mark.parametrize("impute_missing", [False, True])
def test_an_individual_has_the_means_of_its_sites(impute_missing):
    scanned = scan(vcf(*RECORDS.values()), populations=halves(6, "s"))
    model = made_up_model(scanned.population_of)
    totals = IndividualTotals(6)
    sums = estimate(scanned, model, impute_missing=impute_missing, sum_individuals=True)
    totals.add(sums.individual_sums)
    found = totals.estimates(scanned.population_of, model)

    sites, plugin, imputation, outbred = expected = np.zeros((4, 6))
    for number in range(len(RECORDS)):
        for population, site in enumerate(slow_sites(scanned, model, number)):
            posterior = site.posterior(model.weights[population])
            counted = (site.has_data | impute_missing) & np.greater(site.ploidies, 1)
            without_inbreeding = [posterior @ prior for prior in site.outbred]
            chances = site.plugin(posterior), site.imputation(posterior), without_inbreeding
            values = np.array([np.ones(3), *map(site.heterozygosities, chances)])
            expected[:, scanned.population_of == population] += counted * values
    assert found.sites.tolist() == sites.tolist()
    assert found.het_plugin == close(plugin / sites)
    assert found.het_imputation == close(imputation / sites)
    assert found.f == close(1 - imputation / outbred)


@pytest.mark.parametrize(("p", "depth"), [(0.002, 2), (0.3, 0.3), (1, 4)])
def test_thousands_of_samples_need_only_the_points_near_the_mode(p, depth):
    members = sequenced(np.random.default_rng(1), 2000, [1 - p, p], depth=depth)
    scanned = scan(vcf(as_record(members, 2)))
    model = made_up_model(scanned.population_of)
    [site] = slow_sites(scanned, model)
    posterior = site.posterior(model.weights[0])
    imputed = np.array(site.imputation(posterior))
    found = estimate(scanned, model, impute_missing=True, list_genotypes=True)
    assert found.sample_genotypes == close(imputed.ravel())
    assert found.plugin[:, 0] == close(np.mean(site.plugin(posterior), axis=0))

    of_site, spectra = site_diversity(scanned, model, "impute")
    assert spectra.frequency_posteriors[0, 0] == close(posterior)
    alt = np.arange(4001)
    assert spectra.imputed @ alt == pytest.approx((imputed @ [0, 1, 2]).sum(), rel=1e-5, abs=1e-5)
    assert of_site.pi[2, 0, 0] == close(spectra.imputed @ (2 * alt * (4000 - alt) / (4000 * 3999)))
    assert of_site.segregating[2, 0, 0] == close(spectra.imputed[1:-1].sum())


@pytest.mark.parametrize("f", [0.2, 0.999])
def test_the_spectrum_of_many_individuals_without_reads_is_that_of_the_model(f):
    """With so many, a normal distribution stands in for the convolution, except for selfers."""
    scanned = scan(np.tile([1, 1 - 1e-9, 1], (1, 400, 1)))
    points = np.linspace(0, 1, 9)
    weights = np.array([[1e-15] * 4 + [1, 1, 1, 1e-15, 1e-15]]) / 3
    model = SharedGenotypeModel(points, weights, np.full(400, f), 1, True)
    _, spectra = site_diversity(scanned, model, "impute")
    expected = weights[0] @ spectra_on_grid(points, model.inbreeding, 800)
    assert spectra.imputed == pytest.approx(expected, abs=0.02 * expected.max())
    assert spectra.imputed @ np.arange(801) == pytest.approx(expected @ np.arange(801))
