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
from gpuval.permutation import distribute, multiple
from gpuval.permutation.decimals import as_written
from gpuval.permutation.distribute import Job, Team
from gpuval.permutation.engines.rescore import RescoredTrial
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


@dataclass(frozen=True)
class Tally:
    """A value per series, down to `score`. It and `best` serve `multiple.max_statistic`."""

    n: np.ndarray
    statistic: np.ndarray
    reversed: np.ndarray
    count: np.ndarray
    total: np.ndarray
    exact: np.ndarray
    decidable: np.ndarray
    rearrangement: np.ndarray
    notes: np.ndarray
    score: np.ndarray
    best: np.ndarray
    nulls: np.ndarray
    backends: set[str]
    engines: set[str]


def tally(batch: Batch, axis: int, null: Null, question: Question, team: Team | None) -> Tally:
    batch = timeline.in_time_order(batch)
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
        count, engines = _counts(subject, jobs, statistic, team)
    rearrangement = np.where(testable, pieces.NONE, "").astype(object)
    if guards:
        with progress.portion(0.5, 1):
            guarded, more = _counts(for_the_guard(subject), guards, statistic, team)
        count, engines = np.maximum(count, guarded), engines | more
        for scheme in (cast(Guarded, job.scheme) for job in guards):
            rearrangement[scheme.rows] = scheme.pieces.name
            for note in auto.cautions(question.metric):
                notes.add(scheme.rows, note)
    total, exact, decidable = _extent(jobs, question.alpha, notes)
    notes.add_to_all(batch.notes)
    score, best = np.full(size, np.nan), np.zeros(0)
    if question.adjust == "max":
        family = [job.scheme for job in jobs if decidable[job.scheme.rows[0]]]
        score, best = multiple.standard_scores(subject, family, statistic, question.random, team)
    backends = team.ran if team and team.ran else {batch.backend.name}
    by_series = subject.n, statistic, is_reversed, count, total, exact, decidable
    return Tally(*by_series, rearrangement, notes.found, score, best, nulls, backends, engines)


def _counts(
    subject: Subject, jobs: Sequence[Job], statistic: np.ndarray, team: Team | None
) -> tuple[np.ndarray, set[str]]:
    count, engines = np.zeros(len(statistic), dtype=np.int64), set()
    for job, (found, engine) in distribute.run(_count, subject, jobs, statistic, team):
        count[job.scheme.rows] += found
        engines.add(engine)
    return count, engines


def _plan(subject: Subject, scheme: Scheme, method: str, random: Draws) -> Job:
    limit = scheme.enumerated_by_default if method == "auto" else scheme.enumerated_at_most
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


def _count(subject: Subject, job: Job, statistic: np.ndarray) -> tuple[np.ndarray, str]:
    """How many of the job's arrangements fit each series as well, and the engine that counted."""
    scheme = job.scheme
    if subject.summed:
        trial = scheme.trial(subject, subject.summed)
    else:
        parts = list(scheme.rearrangeable(subject))
        trial = RescoredTrial(subject, parts, subject.n[scheme.rows], statistic)
    counts, done = np.zeros(len(statistic), dtype=np.int64), 0.0
    for share, found in trial.counts(job.draws):
        counts += found
        done += share
        progress.report("Permuting", done / len(job.draws))
    return counts, trial.engine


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


def _extent(
    jobs: Sequence[Job], alpha: float, notes: Notes
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Per series: the arrangements scored, whether those are all, and whether p can reach alpha."""
    total = np.zeros(len(notes.found), dtype=np.int64)
    exact, decidable = np.zeros((2, len(total)), dtype=bool)
    for job in jobs:
        rows = job.scheme.rows
        total[rows], exact[rows] = len(job.draws), job.exact
        if 1 / job.scheme.arrangements > alpha:
            notes.add(rows, too_few(job.scheme.unit))
        elif not job.exact and 1 / (len(job.draws) + 1) > alpha:
            notes.add(rows, too_few("permutations"))
        else:
            decidable[rows] = True
    return total, exact, decidable
