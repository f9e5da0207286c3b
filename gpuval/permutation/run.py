"""All that the test finds before it looks across series. Tallies of blocks join into one."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, fields, replace
from functools import partial
from typing import Any, cast

import numpy as np

from gpuval.backend import progress, to_host, workers
from gpuval.boundary import Batch, Notes, chunks, read_batch, timeline
from gpuval.boundary.pairs import pair_counts
from gpuval.errors import InputError
from gpuval.kernels.stream import Draws
from gpuval.metrics.catalogue import Metric
from gpuval.metrics.transforms import Transform, transformed
from gpuval.permutation import counting, distribute, multiple
from gpuval.permutation.counting import Counted
from gpuval.permutation.decimals import as_written
from gpuval.permutation.distribute import Job, Team
from gpuval.permutation.nulls.base import ENUMERATED_BY_DEFAULT, Null, Scheme, too_few
from gpuval.permutation.strict import auto, pieces
from gpuval.permutation.strict.schemes import Guarded, for_the_guard
from gpuval.permutation.subject import OwnMetric, Subject

MOST_NULL_VALUES = 50_000_000


@dataclass(frozen=True)
class Question:
    """The checked options of `invalidation_test`."""

    metric: Metric | OwnMetric
    log_epsilon: float | None
    method: str
    random: Draws
    alpha: float
    adjust: str | None
    return_null: bool
    transform: Transform | None = None


@dataclass(frozen=True)
class Tally:
    """A value per series, down to `score`. It and `best` serve `multiple.max_statistic`."""

    n: np.ndarray
    statistic: np.ndarray
    reversed: np.ndarray
    count: np.ndarray
    total: np.ndarray
    bounded: np.ndarray
    exact: np.ndarray
    decidable: np.ndarray
    rearrangement: np.ndarray
    notes: np.ndarray
    score: np.ndarray
    best: np.ndarray
    nulls: np.ndarray
    backends: set[str]
    engines: set[str]


def tally(
    batch: Batch,
    axis: int,
    null: Null,
    question: Question,
    team: Team | None,
    subject: Subject | None = None,
) -> Tally:
    """A `subject` is given for forecasts that are not single values. `batch` holds their means."""
    if question.transform:
        return _tally_transformed(batch, axis, null, question, team)
    batch = timeline.in_time_order(batch)
    if subject is None:
        o, p = map(as_written, batch.arrays, batch.precisions)
        subject = Subject(
            o, p, pair_counts(o, p), question.metric, question.log_epsilon, batch.precisions
        )
    size, notes = len(subject.n), Notes(len(subject.n))
    statistic, is_reversed = subject.real_order(null._caution, notes)
    testable = ~np.isnan(statistic) & (subject.n > 1)
    schemes = null._schemes(batch, axis, subject.n, testable, notes)
    jobs = [_plan(subject, scheme, question.method, question.random) for scheme in schemes]
    nulls = _null_distribution(subject, jobs if question.return_null else [], statistic, team)
    guards = [Job(x.scheme.as_guard(), x.draws) for x in jobs if isinstance(x.scheme, Guarded)]
    with progress.portion(0, 0.5 if guards else 1):
        counted = _counts(subject, jobs, statistic, question, team)
    rearrangement = np.where(testable, pieces.NONE, "").astype(object)
    if guards:
        with progress.portion(0.5, 1):
            guarded = _counts(for_the_guard(subject.as_values()), guards, statistic, question, team)
        counted = counting.stricter(counted, guarded, question.alpha)
        for scheme in (cast(Guarded, job.scheme) for job in guards):
            rearrangement[scheme.rows] = scheme.pieces.name
            for note in auto.cautions(question.metric):
                notes.add(scheme.rows, note)
    exact, decidable = _extent(jobs, question.alpha, notes)
    notes.add_to_all(batch.notes)
    score, best = np.full(size, np.nan), np.zeros(0)
    if question.adjust == "max":
        family = [
            x.scheme.only(decidable[x.scheme.rows]) for x in jobs if decidable[x.scheme.rows].any()
        ]
        score, best = multiple.standard_scores(subject, family, statistic, question.random, team)
    backends = team.ran if team and team.ran else {batch.backend.name}
    counts = counted.count, counted.total, counted.bounded
    by_series = subject.n, statistic, is_reversed, *counts, exact, decidable, rearrangement
    return Tally(*by_series, notes.found, score, best, nulls, backends, counted.engines)


def _tally_transformed(
    batch: Batch, axis: int, null: Null, question: Question, team: Team | None
) -> Tally:
    written = list(map(as_written, batch.arrays, batch.precisions))
    moved = transformed(written, batch.precisions, question.transform, question.log_epsilon)
    batch = replace(batch, arrays=moved.arrays, precisions=moved.precisions)
    found = tally(batch, axis, null, replace(question, transform=None), team)
    notes = Notes(len(found.n))
    notes.extend(found.notes)
    n = moved.account(found.n, notes, [question.metric])
    notes.add_to_all(batch.notes)
    return replace(found, n=n, notes=notes.found)


def _counts(
    subject: Subject,
    jobs: Sequence[Job],
    statistic: np.ndarray,
    question: Question,
    team: Team | None,
) -> Counted:
    stops_early = question.method == "sequential"
    function = partial(counting.in_full, k=len(question.random))
    if stops_early:
        function = partial(counting.until_sure, alpha=question.alpha)
    whole = Counted.nothing(len(statistic))
    for job, part in distribute.run(function, subject, jobs, statistic, team, stops_early):
        whole.add(job.scheme.rows, part)
    return whole


def _plan(subject: Subject, scheme: Scheme, method: str, random: Draws) -> Job:
    limit = scheme.enumerated_at_most if method == "exact" else scheme.enumerated_by_default
    if subject.summed is None:
        limit = min(limit, ENUMERATED_BY_DEFAULT)
    if method != "random" and scheme.arrangements <= limit:
        return Job(scheme, Draws(None, 0, scheme.arrangements))
    if method == "exact":
        raise InputError(
            f'method "exact" scores at most {limit:,} arrangements here (it takes up to 14 pairs '
            f"or blocks, and 11 with your own metric), but a series has {scheme.size:,} "
            f'{scheme.unit}. Use method "auto" or "random".'
        )
    return Job(scheme, random)


def _null_distribution(
    subject: Subject, jobs: Sequence[Job], statistic: np.ndarray, team: Team | None
) -> np.ndarray:
    """The metric of every arrangement scored, `(series, arrangements)`, padded with NaN."""
    values = _room_for_nulls(len(subject.n), max((len(job.draws) for job in jobs), default=0))
    for job, found in distribute.run(_job_values, subject, jobs, statistic, team):
        values[job.scheme.rows, job.draws.start : job.draws.stop] = found.T
    return values


def _room_for_nulls(series: int, arrangements: int) -> np.ndarray:
    if series * arrangements > MOST_NULL_VALUES:
        raise InputError(
            f"return_null=True returns at most {MOST_NULL_VALUES:,} values, but {series:,} "
            f"series × {arrangements:,} arrangements are more. Pass fewer series, or "
            'method="random" with a smaller n_permutations.'
        )
    return np.full((series, arrangements), np.nan)


def _job_values(subject: Subject, job: Job, statistic: np.ndarray) -> np.ndarray:
    values, start = np.empty((len(job.draws), len(statistic))), 0
    for block in job.scheme.scores(subject, job.draws):
        values[start : (start := start + block.shape[0])] = to_host(block)
    return values


def tally_chunks(
    chunked: chunks.Chunked,
    axis: int,
    null: Null,
    question: Question,
    backend: str,
    team: Team | None,
) -> Tally:
    """Workers take a block each. If blocks are too few for that, they share each one's draws."""
    client = team and team.client
    sharing = team if team and len(chunked.blocks) < workers.slots(client) else None
    backend = "numpy" if sharing else team.backend if team else backend
    known = {name: getattr(chunked.outline, name) for name in ("times", "precisions", "notes")}
    function = partial(_tally_block, known=known, question=question, backend=backend, team=sharing)
    null_of = _null_by_block(null, chunked, axis)
    size, rows, parts = chunked.outline.layout.size, [], []
    best, nulls = np.float64(-np.inf), _room_for_nulls(size, 0)
    for some, part in chunked.map(function, client, "Permuting", null_of, here=bool(sharing)):
        # These two can be large, so they are not kept block by block.
        best, width = np.maximum(best, part.best), part.nulls.shape[1]
        if width > nulls.shape[1]:
            narrow, nulls = nulls, _room_for_nulls(size, width)
            nulls[:, : narrow.shape[1]] = narrow
        nulls[some, :width] = part.nulls
        rows.append(some)
        parts.append(replace(part, best=np.zeros(0), nulls=np.zeros(0)))
    join = partial(chunks.in_order, np.concatenate(rows))
    whole: dict[str, Any] = {"best": best, "nulls": nulls}
    for name in [f.name for f in fields(Tally) if f.name not in whole]:
        values = [getattr(part, name) for part in parts]
        whole[name] = set().union(*values) if isinstance(values[0], set) else join(values)
    return Tally(**whole)


@np.errstate(all="ignore")
def _tally_block(
    observed: Any,
    predicted: Any,
    null: Null,
    known: dict[str, Any],
    question: Question,
    backend: str,
    team: Team | None,
) -> Tally:
    batch = read_batch({"observed": observed, "predicted": predicted}, backend=backend)
    return tally(replace(batch, **known), -1, null, question, team)


def _null_by_block(
    null: Null, chunked: chunks.Chunked, axis: int
) -> Callable[[chunks.Block], tuple[Null]]:
    """A null with dates or groups for each series must be cut up as the series are."""
    name = "groups" if hasattr(null, "groups") else "dates"
    values: Any = getattr(null, name, None)
    if np.ndim(values) < 2:
        return lambda _: (null,)
    batch = chunked.outline
    sets = timeline.read_sets(name, values, batch, axis)
    which = chunks.in_order(
        np.concatenate([rows for rows, _ in sets]),
        [np.full(len(rows), i) for i, (rows, _) in enumerate(sets)],
    ).reshape(batch.layout.shape)
    distinct = (np.ma.stack if np.ma.isMaskedArray(values) else np.stack)([x for _, x in sets])
    return lambda block: (replace(null, **{name: distinct[which[block]]}),)  # type: ignore[type-var]


def _extent(jobs: Sequence[Job], alpha: float, notes: Notes) -> tuple[np.ndarray, np.ndarray]:
    """Per series: whether every arrangement was scored, and whether p can reach alpha."""
    exact, decidable = np.zeros((2, len(notes.found)), dtype=bool)
    for job in jobs:
        rows, enough = job.scheme.rows, 1 / job.scheme.row_arrangements <= alpha
        exact[rows] = job.exact
        notes.add(rows[~enough], too_few(job.scheme.unit))
        if not job.exact and 1 / (len(job.draws) + 1) > alpha:
            notes.add(rows[enough], too_few("permutations"))
        else:
            decidable[rows[enough]] = True
    return exact, decidable
