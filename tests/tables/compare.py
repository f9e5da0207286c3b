"""Pairs as a plain long table, to set against what pandas makes of the same data."""

import numpy as np


def assert_holds(pairs, expected, ordered=True):
    """`expected` has the columns site, date, observed and predicted."""
    found = pairs.to_frame()
    found = found.rename(columns={found.columns[0]: "site", "time": "date"})
    if not ordered:
        found, expected = (x.sort_values(["site", "date"]) for x in (found, expected))
    for column in ("site", "date", "observed", "predicted"):
        np.testing.assert_array_equal(found[column].to_numpy(), expected[column].to_numpy())


def noted(found, *parts):
    return any(all(part in note for part in parts) for note in found.notes)
