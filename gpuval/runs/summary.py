"""What a run of `evaluate` says: the verdicts, the weakest series, and what to beware of."""

import math
from collections import Counter
from collections.abc import Iterator
from typing import Any

import numpy as np

from gpuval.boundary import notes
from gpuval.boundary.advice import worded
from gpuval.boundary.verdicts import INVALIDATED, NOT_INVALIDATED, UNDETERMINED, describe
from gpuval.ensemble import losses
from gpuval.evaluation import Settings, choices
from gpuval.evaluation.series import UNEQUAL_SPREAD
from gpuval.permutation.nulls import dependence
from gpuval.report import Block, account, common
from gpuval.report.findings import small_table, tally, warning
from gpuval.text import metric_name

_ALL_ROWS_UP_TO, _WEAKEST, _MOST_MODELS_COMPARED = 10, 5, 20
_BESIDE = {None: ("v", "kge"), "members": ("crpss", "spread_ratio"), "quantiles": ("coverage",)}
_ADJUSTMENTS = {"bh": "Benjamini-Hochberg", "holm": "Holm", "max": "max-statistic"}


def headline(frame: Any) -> str:
    if "strict_verdict" in frame:
        return account.headline(frame)
    return common.ability_headline(frame["verdict"])


def body(frame: Any, settings: Settings, for_command: bool) -> list[str | Block]:
    said = [
        *_verdicts(frame, settings),
        *_cautions(frame, settings),
        *(worded(text, for_command) for text in _advice(frame, settings)),
        *_what_was_tested(frame, settings),
        *_rows(frame, settings),
        *_by_metric(frame, settings),
        *_by_model(frame, settings.metric),
    ]
    if settings.benchmark is not None:
        said.append(_benchmark(frame, settings.benchmark))
    if settings.bootstrap is not None:
        said += _bootstrap(frame, settings)
    return said


def key_columns(frame: Any) -> list[str]:
    return list(frame.columns[: frame.columns.get_loc("n")])


def leading(rows: Any) -> str:
    """The verdict that plots and badges show."""
    return "strict_verdict" if "strict_verdict" in rows else "verdict"


def weakest_first(frame: Any, metric: str) -> Any:
    """The tested rows. p ranks them, since an index such as RMSE has each series' own scale."""
    tested = frame[frame["verdict"] != UNDETERMINED]
    merit = losses.record(metric).merit(tested[metric])
    keys = [merit, -tested["pvalue"], tested["verdict"] != INVALIDATED]
    if "strict_verdict" in frame:
        keys += [-tested["strict_pvalue"], tested["strict_verdict"] == NOT_INVALIDATED]
    return tested.iloc[np.lexsort(keys)]


def _verdicts(frame: Any, settings: Settings) -> list[str | Block]:
    tested = f"{len(frame):,} series tested on {settings.metric}, null {settings.null}"
    if not settings.strict:
        return [*_scope(settings), f"{tested}:", tally(frame["verdict"], common.ABILITY)]
    told = account.first_verdicts(frame)
    return [account.explained(frame), *_scope(settings), f"{tested}: {told}."]


def _scope(settings: Settings) -> list[str]:
    """What the indices are of, when that is not the whole record as it stands."""
    lines = [f"Months: {', '.join(settings.months)}."] if settings.months else []
    if settings.aggregate is not None:
        lines.append(f"Means by {settings.aggregate}.")
    if settings.transform is not None:
        lines.append(f"Values are scored by their {settings.transform}.")
    if settings.forecasts is not None:
        centre = "mean" if settings.forecasts == "members" else "median"
        lines.append(f"NSE and the other fit indices are of the {settings.forecasts}' {centre}.")
    if settings.subset is not None:
        lines.append(f"Subset: {_subset(settings)}.")
    if settings.anomalies is not None:
        group = choices.group_name(settings.anomalies)
        lines.append(f"Anomalies from the observed means by {group}, so no kge or pbias.")
    return lines


def _subset(settings: Settings) -> str:
    kind, month = choices.parse_subset(str(settings.subset))
    if kind == "annual-maxima":
        return f"the highest observation of each year from month {month}"
    number, is_quantile = choices.parse_threshold(str(settings.threshold))
    level = f"each series' {number:g} quantile" if is_quantile else f"{number:g}"
    if kind == "low-flows":
        return f"observations at or below {level}"
    return f"observed peaks above {level}, at least {settings.separation} time steps apart"


def _cautions(frame: Any, settings: Settings) -> Iterator[str | Block]:
    passed = frame[frame["verdict"] == NOT_INVALIDATED]

    def some(count: int) -> str:
        return "Here" if len(frame) == 1 else f"For {count:,} of those that pass,"

    doubtful = int(notes.having(passed["notes"].to_numpy(), dependence.CODE, UNEQUAL_SPREAD).sum())
    if doubtful and not settings.strict:
        yield warning(f"{some(doubtful)} the test may be too easy: see the notes on p.")
    if settings.forecasts == "members":
        if poor := int((passed["crpss"] <= 0).sum()):
            rival = "the benchmark" if settings.benchmark else "the other years' observations"
            yield f"{some(poor)} CRPSS is 0 or less: {rival} would predict as well."
    elif poor := int((passed["nse"] <= 0).sum()):
        means = "the observed means by group" if settings.anomalies else "the observed mean"
        yield f"{some(poor)} NSE is 0 or less: {means} would predict as well."


def _advice(frame: Any, settings: Settings) -> Iterator[str]:
    exact = frame["exact"][frame["verdict"] != UNDETERMINED]
    asked = settings.permutations != Settings.permutations and settings.adjust != "max"
    if asked and len(exact) and exact.all():
        yield "Every arrangement was scored; --method random would draw --permutations instead."
    if len(exact) > 1:
        expected = settings.alpha * len(exact)
        chance = f"About {expected:,.{0 if expected >= 10 else 1}f} would pass by chance alone"
        if settings.adjust:
            name = _ADJUSTMENTS[settings.adjust]
            yield f"{chance}, so the verdicts use {name} p-values."
            if settings.adjust == "max" and (settings.strict or settings.is_auto):
                yield "The strict test has no max-statistic, and uses Holm's in its place."
            yield from _out_of_reach(frame, settings)
        else:
            yield f"{chance} at alpha {settings.alpha:g}; --adjust bh allows for that."


def _out_of_reach(frame: Any, settings: Settings) -> Iterator[str]:
    """A few years have few orders, so their p cannot be as small as an adjustment may ask."""
    if settings.strict:
        lost = (frame["strict_pvalue"] <= settings.alpha) & (frame["strict_verdict"] == INVALIDATED)
        if lost.any():
            yield (
                f"Without the adjustment, {lost.sum():,} more would pass the strict test. A record "
                "of few years cannot give a very small strict p."
            )


def _what_was_tested(frame: Any, settings: Settings) -> Iterator[str]:
    kind, argument = settings.parsed_null
    if kind.name == "within":
        argument = choices.group_name(argument)
    among = ", among the events" if settings.has_events else ""
    if not settings.is_auto:
        yield f"p is how often the predictions fit as well when {kind.describe(argument)}{among}."
    if "strict_null" in frame:
        yield from account.method(frame["strict_null"], "p" if settings.is_auto else "The strict p")
    yield f"A series passes at {settings.alpha:g} or less. {account.UNSEEN_DATA}"


def _rows(frame: Any, settings: Settings) -> Iterator[str | Block]:
    scores = dict.fromkeys([settings.metric, *_BESIDE[settings.forecasts], *settings.indices])
    undefined = set(settings.index_names) - set(settings.defined_indices)
    first = [*key_columns(frame), "n", *(x for x in scores if x not in undefined)]
    if settings.benchmark is not None:
        first.append("benchmark_efficiency")
    last = ["pvalue_adjusted", "verdict"] if settings.adjust else ["verdict"]
    if settings.strict:
        last += ["strict_pvalue_adjusted" if settings.adjust else "strict_pvalue", "strict_verdict"]
    rows = [
        [*(row[name] for name in first), p_text(row), *(row[name] for name in last)]
        for row in _rows_to_show(frame, settings)
    ]
    if rows:
        title = "The weakest:" if len(rows) < len(frame) else ""
        yield small_table([*first, "p", *last], rows, title)


def _rows_to_show(frame: Any, settings: Settings) -> Any:
    if len(frame) > _ALL_ROWS_UP_TO:
        frame = weakest_first(frame, settings.metric).head(_WEAKEST)
    return frame.to_dict("records")


def _by_metric(frame: Any, settings: Settings) -> Iterator[Block]:
    """For one series, this is Table 1 of Bardsley and Purdie (2007)."""
    if not settings.further:
        return
    kinds = {"": "p", "strict_": "strict p"} if settings.strict else {"": "p"}
    rows = []
    for name, prefix in {settings.metric: "", **{x: f"{x}_" for x in settings.further}}.items():
        row = [name, frame[name].dropna().median()]
        for kind in (prefix + x for x in kinds):
            told = frame[f"{kind}verdict"]
            one = [frame[f"{kind}pvalue"].iloc[0], told.iloc[0]]
            row += one if len(frame) == 1 else [f"{(told == NOT_INVALIDATED).sum():,}"]
        rows.append(row)
    heads = ["value", *(y for x in kinds.values() for y in (x, "verdict"))]
    if len(frame) > 1:
        heads = ["median", NOT_INVALIDATED, "by the strict test"][: 1 + len(kinds)]
    yield small_table(["metric", *heads], rows)


def _by_model(frame: Any, metric: str) -> Iterator[Block]:
    if 1 < frame["model"].nunique() <= min(_MOST_MODELS_COMPARED, len(frame) - 1):
        order: tuple[str, ...] = (NOT_INVALIDATED, INVALIDATED, UNDETERMINED)
        if "strict_verdict" in frame:
            frame = frame.assign(verdict=account.outcomes(frame))
            order = tuple(x for x in account.OUTCOMES if (frame["verdict"] == x).any())
        rows = (
            [
                model,
                *(f"{(part['verdict'] == verdict).sum():,}" for verdict in order),
                part[metric].dropna().median(),
            ]
            for model, part in frame.groupby("model", sort=False, observed=True)
        )
        yield small_table(["model", *order, f"median {metric_name(metric)}"], rows)


def _benchmark(frame: Any, text: str) -> str:
    kind, argument = choices.parse_benchmark(text)
    name = f'column "{argument}"' if kind == "column" else f"persistence at lag {argument}"
    if kind == "climatology":
        name = f"the observed mean by {choices.group_name(argument)}"
    scored = frame["benchmark_efficiency"].dropna()
    return f"{(scored > 0).sum():,} of {len(scored):,} series have smaller errors than {name}."


def _bootstrap(frame: Any, settings: Settings) -> Iterator[str | Block]:
    yield (
        f"Bootstrap {settings.bootstrap}, {settings.replicates:,} replicates, "
        f"{100 * settings.confidence:g}% intervals:"
    )
    tests = {}
    if settings.exceeds is not None:
        tests["exceeds"] = f"{settings.exceeds:g}"
    if settings.versus is not None:
        tests["versus"] = settings.versus
    for test, other in tests.items():
        counts = sorted(Counter(filter(None, frame[f"{test}_verdict"])).items())
        yield f"  {settings.metric} against {other}: {', '.join(f'{n:,} {x}' for x, n in counts)}"
    if tests and settings.adjust:
        yield "  The adjustment applies to the invalidation test, not to these."
    yield from _intervals(frame, settings, tests)


def _intervals(frame: Any, settings: Settings, tests: dict[str, str]) -> Iterator[Block]:
    keys, spans = key_columns(frame), {name: (name, name) for name in settings.named_indices}
    if settings.versus is not None:
        spans[f"difference from {settings.versus}"] = "versus_difference", "versus"
        if len(frame) > _ALL_ROWS_UP_TO:
            frame = frame[frame["versus_verdict"] != ""]
    rows = [
        [*(row[key] for key in keys), *(_span(row, *span) for span in spans.values())]
        + [_outcome(row, test) for test in tests]
        for row in _rows_to_show(frame, settings)
    ]
    if rows:
        yield small_table([*keys, *spans, *(f"against {x}" for x in tests.values())], rows)


def _span(row: Any, column: str, prefix: str) -> Any:
    value, low, high = row[column], row[f"{prefix}_low"], row[f"{prefix}_high"]
    return value if math.isnan(low) else f"{value:.4g} ({low:.4g} to {high:.4g})"


def _outcome(row: Any, test: str) -> str:
    verdict, p = row[f"{test}_verdict"] or "-", row[f"{test}_pvalue"]
    return str(verdict) if math.isnan(p) else f"{verdict} (p = {p:.2g})"


def p_text(row: Any) -> str:
    return describe(row["pvalue"], row["pvalue_upper"], row["count"])
