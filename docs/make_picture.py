"""Draw docs/picture.png from the synthetic examples: python docs/make_picture.py"""

import io
from pathlib import Path

import matplotlib.pyplot as plt
import pandas as pd
from PIL import Image

import gpuval
from gpuval import plots
from gpuval.report.figures import STYLE

DOCS = Path(__file__).resolve().parent
SITES = 10


def main() -> None:
    table = pd.read_csv(DOCS.parent / "examples" / "synthetic_forecasts.csv", dtype={"site": str})
    sites, dates = table["site"].unique()[:SITES], table["issued"].unique()
    data = table.set_index(["site", "issued", "year"]).to_xarray().sel(site=sites, issued=dates)
    test = gpuval.invalidation_test(
        data["observed"], data["predicted"], dim="year", rng=1, return_null=True
    )
    series = sites[0], dates[-1]
    one = data.sel(site=series[0], issued=series[1])

    plt.rcParams.update(STYLE)
    figure, axes = plt.subplots(
        1, 3, figsize=(10.5, 3.4), width_ratios=[1.25, 1, 1], layout="constrained"
    )
    plots.overview(test.statistic, verdicts=test.verdict, ax=axes[0])
    plots.scatter(one["observed"], one["predicted"], test=test, series=series, ax=axes[1])
    plots.null_distribution(test, series=series, ax=axes[2])
    figure.suptitle(
        f"Synthetic runoff forecasts: {len(sites)} sites, and then site {series[0]} in {series[1]}"
    )

    drawn = io.BytesIO()
    figure.savefig(drawn, dpi=130)
    Image.open(drawn).convert("RGB").quantize(256).save(DOCS / "picture.png", optimize=True)


if __name__ == "__main__":
    main()
