"""Learning the model that all the sites share."""

import itertools

import numpy as np
import pytest
import sequencing
from genotype_support import frame, vcf
from hypothesis import given, settings
from hypothesis import strategies as st
from reference import slow_shared_genotypes as slow
from shared_genotype_support import halves, learn, scan, simulated

from seqimpute._native import kernels
from seqimpute.analyses.genotypes import batches
from seqimpute.models.genotypes import diversity, hardy_weinberg, shared_model, site_sample

# Some of these inputs get advice on depth, or on having only variants, which has its own tests.
pytestmark = pytest.mark.filterwarnings("ignore:.*(--model auto|--callable):UserWarning")


def auto(data, table, **options):
    return frame(data, model="auto", table=table, **options)


def model_bytes(model):
    return [each.tobytes() for each in (*model.arrays, *model.joint_weights.values())]


@pytest.mark.parametrize(("depth", "invariant"), [(1, 0), (2, 0.9), (20, 0.5)])
def test_no_other_weights_are_more_likely(depth, invariant):
    """The objective is concave, so it is enough that EM, which never descends, can't climb."""
    _, likelihoods = simulated(1, 500, np.linspace(0, 0.6, 10), depth, invariant)
    model = learn(likelihoods)
    on_grid = slow.likelihoods_on_grid(likelihoods, model.inbreeding, model.points)

    def objective(weights):
        """One more site is spread evenly over the grid."""
        return np.log(on_grid @ weights).sum() + np.log(weights).mean()

    [weights] = model.weights
    assert weights.sum() == pytest.approx(1)
    for _ in range(1000):
        expected = weights * (1 / (on_grid @ weights) @ on_grid) + 1 / len(weights)
        weights = expected / expected.sum()
    assert objective(weights) - objective(model.weights[0]) < 0.01


def test_the_joint_weights_are_nearly_the_likeliest():
    rng = np.random.default_rng(1)
    genotypes = sequencing.drifted_pair(rng, 600, 8, invariant=0.5)
    likelihoods = sequencing.likelihoods(sequencing.sequence(rng, genotypes, 2))
    model = learn(likelihoods, populations=halves(16))
    first, second = (
        slow.likelihoods_on_grid(likelihoods[:, members], model.inbreeding[members], model.points)
        for members in (slice(8), slice(8, 16))
    )

    def of_sites(weights):
        return (first @ weights * second).sum(axis=1)

    weights = fitted = model.joint_weights[0, 1]
    assert fitted.sum() == pytest.approx(1)
    for _ in range(300):
        expected = weights * (first.T @ (second / of_sites(weights)[:, None])) + 1 / weights.size
        weights = expected / expected.sum()
    assert np.log(of_sites(weights) / of_sites(fitted)).sum() < 1
    assert np.log(of_sites(fitted) / of_sites(np.outer(*model.weights))).sum() > 50


def test_each_inbreeding_coefficient_is_within_a_standard_error_of_its_likeliest():
    """The fit moves each towards the mean by at most that, which costs 0.5 in log-likelihood."""
    truth = np.linspace(0.1, 0.8, 8)
    _, likelihoods = simulated(1, 1500, truth, depth=5)
    model = learn(likelihoods)

    def loglik(sample, change):
        inbreeding = (model.inbreeding + change * (np.arange(8) == sample)).clip(0, 1)
        on_grid = slow.likelihoods_on_grid(likelihoods, inbreeding, model.points)
        return np.log(on_grid @ model.weights[0]).sum()

    fitted = loglik(0, 0)
    for sample in range(8):
        assert max(loglik(sample, change) for change in (-0.08, -0.03, 0.03, 0.08)) < fitted + 0.6
    assert model.inbreeding == pytest.approx(truth, abs=0.2)


def test_imputation_finds_the_truth_that_the_model_can_not_describe():
    """Hybrids have more heterozygotes than any F of the model allows."""
    rng = np.random.default_rng(1)
    parents = sequencing.drifted_pair(rng, 600, 14, fst=0.5, invariant=0.3)
    gametes = rng.binomial(1, parents / 2)
    genotypes = gametes[:, :14] + gametes[:, 14:]
    likelihoods = sequencing.likelihoods(sequencing.sequence(rng, genotypes, 8))
    found = auto(likelihoods, "individuals", missing="impute")
    truth = (genotypes == 1).mean()
    assert found.het_plugin.mean() < 0.85 * truth
    assert abs(found.het_imputation.mean() - truth) < abs(found.het_plugin.mean() - truth) / 3
    assert found.f.mean() < -0.15


def test_heterozygosity_is_right_at_low_depth_and_does_not_follow_the_depth():
    rng = np.random.default_rng(1)
    frequencies = sequencing.log_uniform_frequencies(rng, 3000, invariant=0)
    genotypes = sequencing.draw_genotypes(rng, frequencies, np.tile([0, 0.6], 12))
    likelihoods = np.hstack([
        sequencing.likelihoods(sequencing.sequence(rng, half, depth))
        for half, depth in zip(np.hsplit(genotypes, 2), (1.5, 6), strict=True)
    ])  # fmt: skip
    truth = (genotypes == 1).mean(axis=0)
    found = auto(likelihoods, "individuals", missing="impute")
    assert np.sqrt(np.square(found.het_imputation - truth).mean()) < 0.13 * truth.mean()
    shallow, deep = slice(12), slice(12, 24)
    for half in (shallow, deep):
        assert found.het_imputation[half].mean() == pytest.approx(truth[half].mean(), rel=0.05)
    assert found.het_called[shallow].mean() < 0.7 * found.het_called[deep].mean()


def test_a_fit_to_a_sample_of_the_sites_agrees_with_the_fit_to_all(monkeypatch):
    _, likelihoods = simulated(1, 6000, np.linspace(0, 0.6, 12), depth=3, invariant=0.7)
    of_all, whole = auto(likelihoods, "individuals"), learn(likelihoods)
    monkeypatch.setattr(site_sample, "MOST_SITES", 1000)
    of_sample, model = auto(likelihoods, "individuals"), learn(likelihoods)
    assert (whole.sites, whole.has_all_sites) == (6000, True)
    assert (model.sites, model.has_all_sites) == (1000, False)
    # So few invariant sites are kept that the mean frequency has a standard error of 10%. Without
    # their weights it would be three times too high.
    assert model.weights @ model.points == pytest.approx(whole.weights @ model.points, rel=0.3)
    assert of_sample.het_imputation.mean() == pytest.approx(of_all.het_imputation.mean(), rel=0.02)
    assert list(of_sample.het_imputation) == pytest.approx(list(of_all.het_imputation), rel=0.04)
    assert list(of_sample.f) == pytest.approx(list(of_all.f), abs=0.03)


def test_a_record_that_stands_for_many_sites_counts_as_they_would():
    variants = ["C GT 0/0 0/1 0/1 1/1", "C GT 0/0 0/0 0/1 0/0"] * 15
    invariant = ". GT 0/0 0/0 0/0 0/0"
    one_by_one = learn(vcf(*variants, *[invariant] * 400))

    def lengths_of(sites):
        return np.array([20.0 if site.record.alleles == 1 else 1.0 for site in sites])

    in_blocks = learn(vcf(*variants, *[invariant] * 20), lengths_of=lengths_of)
    assert in_blocks.weights == pytest.approx(one_by_one.weights, abs=1e-4)
    assert in_blocks.inbreeding == pytest.approx(one_by_one.inbreeding, abs=1e-3)


@pytest.mark.parametrize("polyploid_sites", [0, 20], ids=["diploid", "mixed"])
def test_the_sample_does_not_depend_on_the_batches(polyploid_sites, monkeypatch):
    """If the ploidy rises near the end, the batches differ in the degree of their polynomials."""
    rng = np.random.default_rng(1)
    diploids = ["0/0:0,6,40"] * 8 + ["0/1:20,0,20", "1/1:23,3,0"]
    records = ["C GT:PL " + " ".join(rng.choice(diploids, 6)) for _ in range(600)]
    text = vcf(*records, *["C GT 0/0/1 0/1 0 0/0/0 1/1 0/1"] * polyploid_sites)
    monkeypatch.setattr(site_sample, "MOST_SITES", 150)
    in_one = learn(text, populations=halves(6, "s"))
    monkeypatch.setattr(batches, "BATCH_BYTES", 2000)
    in_many = learn(text, threads=2, populations=halves(6, "s"))
    assert model_bytes(in_one) == model_bytes(in_many)


def test_the_bytes_are_the_same_on_every_cpu_path_and_number_of_threads(monkeypatch):
    _, likelihoods = simulated(1, 150, np.linspace(0, 0.6, 22), depth=2, invariant=0.3)
    monkeypatch.setattr(shared_model, "_TASK_GENOTYPES", 500)
    counts = np.random.default_rng(1).poisson(1, (22, 11)).astype(np.uint8)
    counts[:, 0] = 1
    found = []
    for threads, cpu in zip([1, 2, 3], itertools.cycle(kernels.supported_cpu_paths())):
        monkeypatch.setenv("SEQIMPUTE_CPU", cpu.name)
        model = learn(likelihoods, threads, populations=halves(22))
        scanned, alleles, population_of, _ = scan(likelihoods, populations=halves(22))
        genotypes = hardy_weinberg.estimate(
            scanned, range(150), population_of, counts, model, sum_individuals=True
        )
        of_sites, spectra = diversity.site_diversity(
            scanned, range(150), alleles, population_of, model, "auto", with_spectra=True
        )
        arrays = [*vars(genotypes).values(), *of_sites, *spectra]
        found.append([*model_bytes(model), *(each.tobytes() for each in arrays)])
    assert all(each == found[0] for each in found)


@settings(max_examples=5)
@given(st.integers(0, 1000), st.integers(2, 8), st.sampled_from([0.5, 2, 10]))
def test_the_order_of_samples_and_alleles_and_the_scale_of_likelihoods_do_not_matter(
    seed, samples, depth
):
    _, likelihoods = simulated(seed, 120, np.linspace(0, 0.8, samples), depth)
    scales = np.random.default_rng(seed).uniform(0.01, 1, (120, samples, 1))
    model, mirrored = learn(likelihoods), learn((likelihoods * scales)[:, ::-1, ::-1])
    assert mirrored.inbreeding[::-1] == pytest.approx(model.inbreeding, abs=0.005)
    assert mirrored.weights[:, ::-1] == pytest.approx(model.weights, abs=0.005)
    assert (model.weights > 0).all()
    assert ((model.inbreeding >= 0) & (model.inbreeding < 1)).all()


@pytest.mark.parametrize(
    ("records", "het"),
    [
        pytest.param([". GT 0/0 0/0 0/0"], 0, id="without ALT"),
        pytest.param(["C GT 0/0 0/0 0/0"], 0, id="invariant calls"),
        pytest.param(["C GT:PL" + " 0/0:0,6,50" * 6], 0, id="invariant likelihoods"),
        pytest.param(["C GT:PL" + " 1/1:50,6,0" * 6], 0, id="fixed for ALT"),
        pytest.param(["C GT 0/1", "C GT 0/0", "C GT 1/1", "C GT 0/0"], 0.25, id="one sample"),
        pytest.param(["C GT 0/0 1/1 1/1 0/0", "C GT 0/0 0/0 1/1 0/0"], 0, id="selfers"),
        pytest.param(["C GT:PL" + " 0/0:0,6,50 1/1:50,6,0" * 4], 0, id="selfers at depth 2"),
        pytest.param(["C GT 0/1 0/1 0/1 0/1"], 1, id="all heterozygous"),
        pytest.param(["C GT:PL 0/0:0,9999,99999 0/1:99999,0,99999"], 0.5, id="extreme PL"),
        pytest.param(["C GT:GL 0/0:0,-300,-1e30 0/1:-44,0,-39"], 0.5, id="extreme GL"),
        pytest.param(["C GT 0/0 0/1 ./.", "C GT ./. ./. ./."], 0.5, id="a sample without data"),
    ],
)
def test_degenerate_files_get_the_obvious_answer(records, het):
    text = vcf(*records * 100)
    model = learn(text)
    assert model.converged
    assert all(np.isfinite(each).all() for each in model.arrays)
    assert auto(text, "summary").het_imputation[0] == pytest.approx(het, abs=0.005)
    assert auto(text, "individuals").het_imputation.mean() == pytest.approx(het, abs=0.005)


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_a_file_without_any_data_gets_no_estimate():
    text = vcf(*["C GT ./. ./. ./."] * 100)
    assert np.isfinite(learn(text).weights).all()
    assert auto(text, "summary").het_imputation.isna().all()
    assert auto(text, "individuals").het_imputation.isna().all()
