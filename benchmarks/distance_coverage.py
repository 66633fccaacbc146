"""How often the 95% bootstrap intervals of `distance` hold the truth, under the right model."""

import argparse

import numpy as np
from measure import print_table

import seqimpute

# The shares of changes that are transitions, A-C or G-T, and A-T or C-G.
SHARES = {"jc": (1 / 3, 1 / 3, 1 / 3), "k2p": (0.7, 0.15, 0.15), "k3p": (0.6, 0.3, 0.1)}
# Sites, and changes per site
CASES = [(2000, 0.1), (500, 0.5), (10_000, 0.02), (500, 0.02), (500, 0.004)]
INTERVALS = ("percentile", "adjusted")


def simulate(
    model: str, sites: int, rates: np.ndarray, pairs: int, replicates: int, seed: int, interval: str
) -> seqimpute.DistanceResult:
    """Each pair is one fixed sequence and an independent descendant of it."""
    rng = np.random.default_rng(seed)
    # With A, G, C and T as 0 to 3, a change of class k is an xor with k, and a second undoes it.
    odd = rng.poisson(rates, (pairs, sites, 3)).astype(np.uint8) & 1
    states = odd[..., 0] ^ (2 * odd[..., 1]) ^ (3 * odd[..., 2])
    rows = np.frombuffer(b"AGCT", np.uint8)[states]
    return seqimpute.distance(
        {f"s{index}": row.tobytes() for index, row in enumerate(rows)},
        against={"ancestor": "A" * sites},
        model=model,
        bootstrap=replicates,
        interval=interval,
        seed=seed,
    )


def coverage(
    model: str,
    sites: int,
    total: float,
    pairs: int,
    replicates: int,
    seed: int,
    interval: str = "percentile",
) -> dict[str, float]:
    rates = total * np.array(SHARES[model])
    result = simulate(model, sites, rates, pairs, replicates, seed, interval)
    return shares_covered(result, model, rates)


def shares_covered(
    result: seqimpute.DistanceResult, model: str, rates: np.ndarray
) -> dict[str, float]:
    def share(column: str, label: str, truth: float) -> float:
        covers = (result[f"{column}_lo"] <= truth) & (truth <= result[f"{column}_hi"])
        return float(covers[result["label"] == label].mean())

    shares = {
        f"{estimator} {label}": share(estimator, label, truth)
        for label, truth in {"ts": rates[0], "tv": rates[1:].sum(), "total": rates.sum()}.items()
        for estimator in ("plugin", "imputation")
    }
    if model == "jc":  # under the others the difference is 0 by theorem
        shares["difference ts"] = share("difference", "ts", 0)
    return shares


def mean_width(result: seqimpute.DistanceResult) -> float:
    widths = result["imputation_hi"] - result["imputation_lo"]
    return float(widths[result["label"] == "ts"].mean())


def power(result: seqimpute.DistanceResult) -> float:
    """How often the interval of the difference in transitions excludes 0."""
    differ = (result["difference_lo"] > 0) | (result["difference_hi"] < 0)
    return float(differ[result["label"] == "ts"].mean())


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--pairs", type=int, default=4000)
    parser.add_argument("--replicates", type=int, default=1000)
    arguments = parser.parse_args()
    sizes = arguments.pairs, arguments.replicates
    shown = ["plugin ts", "imputation ts", "imputation tv", "imputation total", "difference ts"]
    rows = []
    for seed, (sites, total) in enumerate(CASES):
        for model, of_classes in SHARES.items():
            rates = total * np.array(of_classes)
            results = [simulate(model, sites, rates, *sizes, seed, kind) for kind in INTERVALS]
            both = [shares_covered(result, model, rates) for result in results]
            cells = [
                " / ".join(f"{shares[name]:.1%}" for shares in both if name in shares)
                for name in shown
            ]
            percentile, adjusted = map(mean_width, results)
            rows.append([f"{sites:,}", total, model, *cells, f"{adjusted / percentile:.2f}"])
    print_table(["Sites", "Distance", "Model", *shown, "Width"], rows)

    rows = []
    for seed, (sites, total) in enumerate(CASES):
        cells = []
        for transitions in (0.5, 0.7):
            rates = total * np.array([transitions, (1 - transitions) / 2, (1 - transitions) / 2])
            results = [simulate("jc", sites, rates, *sizes, seed, kind) for kind in INTERVALS]
            cells.append(" / ".join(f"{power(result):.0%}" for result in results))
        rows.append([f"{sites:,}", total, *cells])
    print()
    print_table(["Sites", "Distance", "50% transitions", "70% transitions"], rows)


if __name__ == "__main__":
    main()
