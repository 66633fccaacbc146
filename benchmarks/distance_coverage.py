"""How often the 95% bootstrap intervals of `distance` hold the truth, under the right model."""

import argparse

import numpy as np
from measure import print_table

import seqimpute

# The shares of changes that are transitions, A-C or G-T, and A-T or C-G.
SHARES = {"jc": (1 / 3, 1 / 3, 1 / 3), "k2p": (0.7, 0.15, 0.15), "k3p": (0.6, 0.3, 0.1)}
CASES = [(2000, 0.1), (500, 0.5), (10_000, 0.02), (500, 0.02)]  # sites, and changes per site


def coverage(
    model: str, sites: int, total: float, pairs: int, replicates: int, seed: int
) -> dict[str, float]:
    """Each pair is one fixed sequence and an independent descendant of it."""
    rng = np.random.default_rng(seed)
    rates = total * np.array(SHARES[model])
    # With A, G, C and T as 0 to 3, a change of class k is an xor with k, and a second undoes it.
    odd = rng.poisson(rates, (pairs, sites, 3)).astype(np.uint8) & 1
    states = odd[..., 0] ^ (2 * odd[..., 1]) ^ (3 * odd[..., 2])
    rows = np.frombuffer(b"AGCT", np.uint8)[states]
    result = seqimpute.distance(
        {f"s{index}": row.tobytes() for index, row in enumerate(rows)},
        against={"ancestor": "A" * sites},
        model=model,
        bootstrap=replicates,
        seed=seed,
    )

    def share(column: str, label: str, truth: float) -> float:
        covers = (result[f"{column}_lo"] <= truth) & (truth <= result[f"{column}_hi"])
        return float(covers[result["label"] == label].mean())

    shares = {
        f"{estimator} {label}": share(estimator, label, truth)
        for label, truth in {"ts": rates[0], "tv": rates[1:].sum(), "total": total}.items()
        for estimator in ("plugin", "imputation")
    }
    if model == "jc":  # under the others the difference is 0 by theorem
        shares["difference ts"] = share("difference", "ts", 0)
    return shares


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--pairs", type=int, default=4000)
    parser.add_argument("--replicates", type=int, default=1000)
    arguments = parser.parse_args()
    shown = ["plugin ts", "imputation ts", "imputation tv", "imputation total", "difference ts"]
    rows = []
    for seed, (sites, total) in enumerate(CASES):
        for model in SHARES:
            shares = coverage(model, sites, total, arguments.pairs, arguments.replicates, seed)
            cells = [f"{shares[name]:.1%}" if name in shares else "" for name in shown]
            rows.append([f"{sites:,}", total, model, *cells])
    print_table(["Sites", "Distance", "Model", *shown], rows)


if __name__ == "__main__":
    main()
