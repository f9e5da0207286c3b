"""Write synthetic_avalanches.csv: made-up forecasts for two valleys over 150 days.

`probability` is the true chance of an avalanche in the north valley, and twice the true chance in
the south. `warning` says yes from a probability of 0.5, and `never` always says no.
"""

from pathlib import Path

import numpy as np
import pandas as pd


def main() -> None:
    rng = np.random.default_rng(1)
    valley = np.repeat(["north", "south"], 150)
    probability = rng.beta(0.6, 1.3, len(valley)).round(1)
    avalanche = rng.random(len(valley)) < np.where(valley == "north", probability, probability / 2)
    table = pd.DataFrame(
        {
            "valley": valley,
            "date": np.tile(np.datetime64("2023-12-01") + np.arange(150), 2),
            "avalanche": np.where(avalanche, "yes", "no"),
            "warning": np.where(probability >= 0.5, "yes", "no"),
            "never": "no",
            "probability": probability,
        }
    )
    path = Path(__file__).with_name("synthetic_avalanches.csv")
    table.to_csv(path, index=False, lineterminator="\n")


if __name__ == "__main__":
    main()
