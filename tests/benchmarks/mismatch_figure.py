"""`python tests/benchmarks/mismatch_figure.py RUN PNG`: a sweep's matrix on test, as a picture."""

import json
import sys
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from phonefront.report.matrix import cell_text


def main(run, picture):
    runs = json.loads(Path(run, "results.json").read_text("utf-8"))["runs"]
    labels = [label for label in runs[0]["matrix"] if label.startswith("test")]
    cells = [[one["matrix"][label] for label in labels] for one in runs]
    rates = np.array([[cell["per"] for cell in row] for row in cells])
    axes = Figure((7, 4.2), dpi=110, layout="constrained").subplots()
    axes.imshow(rates - rates[0], cmap="RdBu_r", vmin=-12, vmax=12, aspect="auto")
    for (row, column), change in np.ndenumerate(rates - rates[0]):
        ink = "white" if abs(change) > 9 else "black"
        axes.text(column, row, cell_text(cells[row][column]), ha="center", va="center", color=ink)
    axes.set_xticks(range(len(labels)), [label[5:] or "clean" for label in labels])
    axes.set_yticks(range(len(runs)), [", ".join(one["values"].values()) for one in runs])
    axes.tick_params(length=0, labeltop=True, labelbottom=False)
    axes.spines[:].set_visible(False)
    axes.set_xlabel("Test PER. ▼ and ▲ differ from the first row by more than chance.")
    axes.figure.savefig(picture, metadata={"Software": None})


if __name__ == "__main__":
    main(*sys.argv[1:])
