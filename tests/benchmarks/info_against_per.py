"""`python tests/benchmarks/info_against_per.py CORPUS OUTPUT`: does `info` predict the error rate?

Each frontend of the recipe `frontends` is measured by `info`, and trained with one classifier.
"""

import sys

from scipy.stats import spearmanr

import phonefront


def main(corpus, output):
    bits = {
        row["name"]: row for row in phonefront.info("frontends", corpus, progress=True)["frontends"]
    }
    runs = phonefront.run("frontends", corpus, output, progress=True)["runs"]
    rows = [
        (name := run["values"]["features"], bits[f"frontends [{name}]"], run["sets"])
        for run in runs
    ]
    print(
        "| Frontend | Columns | GMM bits | VQ bits | Dev PER | Test PER |\n|---|---|---|---|---|---|"
    )
    for name, row, sets in sorted(rows, key=lambda row: -row[1]["gmm"]):
        rates = " | ".join(f"{sets[which]['per']:.1f}" for which in ("dev", "test"))
        print(f"| {name} | {row['dim']} | {row['gmm']:.2f} | {row['vq']:.2f} | {rates} |")
    for estimator in ("gmm", "vq"):
        for which in ("dev", "test"):
            rho = spearmanr(
                [row[estimator] for _, row, _ in rows], [sets[which]["per"] for _, _, sets in rows]
            )
            print(
                f"{estimator} bits against {which} PER: Spearman {rho.statistic:.2f}, p = {rho.pvalue:.2g}"
            )


if __name__ == "__main__":
    main(*sys.argv[1:])
