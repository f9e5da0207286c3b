"""Write synthetic_ageing.csv: made-up strengths of four lots, three units a year for 18 years.

Every lot loses 0.8 a year, with a scatter of 1. After year 10, lot C drops by a further 3. After
year 14, the scatter of lot D trebles.
"""

from pathlib import Path

import numpy as np
import pandas as pd


def main() -> None:
    rng = np.random.default_rng(2)
    lot, year = np.repeat(list("ABCD"), 54), np.tile(np.repeat(np.arange(1, 19), 3), 4)
    drop = np.where((lot == "C") & (year > 10), 3, 0)
    scatter = np.where((lot == "D") & (year > 14), 3, 1)
    strength = 90 - 0.8 * year - drop + scatter * rng.standard_normal(len(year))
    table = pd.DataFrame({"lot": lot, "year": year, "strength": strength.round(2)})
    table.to_csv(Path(__file__).with_name("synthetic_ageing.csv"), index=False, lineterminator="\n")


if __name__ == "__main__":
    main()
