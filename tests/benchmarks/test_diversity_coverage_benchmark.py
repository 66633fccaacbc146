"""The study of the intervals of `diversity` runs at a tiny size."""

import diversity_coverage


def test_most_intervals_cover_at_high_depth():
    truth = diversity_coverage.endless_genome(20_000)
    shares = diversity_coverage.coverage(truth, depth=30, sites=1000, window=500, runs=1)
    assert len(shares) == len(diversity_coverage.STATISTICS)
    assert sum(shares) / len(shares) >= 0.5
