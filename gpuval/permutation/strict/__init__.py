"""The strict test, `null="auto"`: does the model know more than the calendar?

`pieces` chooses from the dates what may change places. The metric is counted over those
rearrangements, and so is the statistic of `guard`. p is the larger of the two.
"""
