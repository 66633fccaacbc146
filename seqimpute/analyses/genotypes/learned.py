"""What the auto model has learned, in a few numbers for each population."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from seqimpute.analyses.genotypes.fit import SiteFitter
from seqimpute.core.arrays import Floats
from seqimpute.core.report import Cell, RowGroup, Section
from seqimpute.errors import counted


class LearnedPopulation(NamedTuple):
    sites: int  # that the model was fitted to
    mean_inbreeding: float
    variable_share: float  # of sites, at which the population's samples carry both alleles


# By the name of the population. It is empty unless the model is auto.
Learned = Mapping[str, LearnedPopulation]


def learned_by(fitter: SiteFitter) -> Learned:
    model = fitter.shared_model
    if model is None:
        return {}
    learned = {}
    for number, name in enumerate(fitter.sizes):
        inbreeding = model.inbreeding[fitter.population_of == number]
        all_alt = _chance_that_all_are_homozygous(model.points, inbreeding)
        all_ref = _chance_that_all_are_homozygous(1 - model.points, inbreeding)
        variable_share = float(model.weights[number] @ (1 - all_alt - all_ref))
        learned[name] = LearnedPopulation(model.sites, float(inbreeding.mean()), variable_share)
    return learned


def _chance_that_all_are_homozygous(frequencies: Floats, inbreeding: Floats) -> Floats:
    """For one allele, at each of these frequencies of it. The individuals count as diploids."""
    p = frequencies[:, None]
    chances: Floats = np.prod(p * (inbreeding + (1 - inbreeding) * p), axis=1)
    return chances


def as_parameters(learned: Learned) -> dict[str, dict[str, float]]:
    """For JSON and for the Python result. The last digits would differ between processors."""
    return {
        name: {key: round(value, 6) for key, value in population._asdict().items()}
        for name, population in learned.items()
    }


def sites_used(learned: Learned) -> str:
    """Such as '150 sites'."""
    return counted(next(iter(learned.values())).sites, "site")


def learned_sections(learned: Learned) -> list[Section]:
    """One section under the auto model, and otherwise none."""
    if not learned:
        return []
    rows: list[list[Cell]] = [
        [name, population.mean_inbreeding, population.variable_share]
        for name, population in learned.items()
    ]
    title = f"What the model learned from {sites_used(learned)}"
    headers = ["population", "mean F", "share of sites that vary"]
    notes = ["Each sample has its own inbreeding coefficient F, which is 0 or more."]
    return [Section(title, headers, [RowGroup("", rows)], notes)]
