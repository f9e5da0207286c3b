"""--members: an ensemble as the share of its members that forecast the event."""

from dataclasses import replace

import numpy as np
import pyarrow as pa

from gpuval import tables
from gpuval.binomial.inputs import Outcomes
from gpuval.binomial.intervals import ratio
from gpuval.cli.verify.command import VerifyCommand
from gpuval.errors import InputError
from gpuval.runs.options import read_reading
from gpuval.tables import Table
from gpuval.tables.wording import Places


def as_probabilities(given: VerifyCommand) -> tuple[Table, VerifyCommand]:
    """A table of those shares, and the options that verify it. The file is read as by evaluate."""
    threshold = given.forecast_threshold or given.threshold
    if threshold is None or not (given.observed_threshold or given.threshold):
        raise InputError("--members needs --threshold, which says what the event is.")
    for flag in (x for x in ("forecast", "probability", "percent") if getattr(given, x)):
        raise InputError(f"--{flag} does not apply to --members. Leave it out.")
    pairs = tables.read_pairs([given.file], **read_reading(vars(given)))
    assert pairs.forecasts is not None
    members = pairs.forecasts.values
    # Members and sites may differ in type, so each value is read as a series of its own.
    events, _ = Outcomes("--members", members, threshold).read(
        np, members.reshape(-1, 1), pairs.predicted_precision
    )
    known = np.isfinite(members)
    frame = pairs.to_frame().assign(
        predicted=ratio((events.reshape(members.shape) * known).sum(axis=1), known.sum(axis=1))
    )
    frame = frame.rename(columns={"predicted": "members"})
    columns = [(name, pa.array(frame[name])) for name in frame]
    table = Table(columns, str(given.file), Places(str(given.file), "pair"), mark=".")
    table.packed["observed"] = pairs.observed_precision
    table.note(f"Read as {'; '.join(pairs.choices)}.", *frame.attrs["notes"])
    return table, replace(
        given,
        members=None,
        observed="observed",
        probability="members",
        by=",".join(pairs.keys),
        time="none" if pairs.times is None else "time",
        threshold=None,
        forecast_threshold=None,
        observed_threshold=given.observed_threshold or given.threshold,
    )
