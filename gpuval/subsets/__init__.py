"""Parts of a record to judge a model on: floods, low flows, a season or a period.

Each function returns the observations with NaN outside the subset, so the result goes wherever
`observed` does and everything keeps its place in time. The predictions play no part in the choice,
as in the flood example of Bardsley and Purdie (2007).
"""

from gpuval.subsets.by_date import months, period
from gpuval.subsets.by_size import annual_maxima, low_flows, peaks
from gpuval.subsets.choice import EmptySubsetError

__all__ = ["EmptySubsetError", "annual_maxima", "low_flows", "months", "peaks", "period"]
