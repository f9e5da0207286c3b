"""The options of `evaluate` that decide its numbers, as they were typed."""

from dataclasses import dataclass
from typing import get_args

from gpuval.bootstrap.schemes import parse_scheme
from gpuval.bootstrap.summary import MOST_REPLICATES
from gpuval.boundary import checks
from gpuval.boundary.advice import flag
from gpuval.ensemble import losses
from gpuval.errors import InputError
from gpuval.evaluation import choices
from gpuval.metrics.catalogue import lookup
from gpuval.metrics.transforms import Transform
from gpuval.permutation import multiple
from gpuval.permutation.invalidation import METHODS, MOST_PERMUTATIONS
from gpuval.permutation.nulls import catalogue
from gpuval.permutation.subject import read_metric

USUAL_INDICES = ("nse", "v", "r2", "kge", "pbias")
FORECAST_SCORES = {
    "members": ("crps", "fair_crps", "crpss", "fair_crpss", "spread_ratio"),
    "quantiles": ("pinball", "wis", "coverage", "nominal_coverage"),
}
"""The first is the metric that is tested, unless another is named."""


@dataclass(frozen=True, kw_only=True)
class Settings:
    """Plain values only, so that they can be stored and sent. A bad one is refused at once."""

    seed: int
    metric: str = "nse"
    indices: tuple[str, ...] = ()
    transform: str | None = None
    log_epsilon: float | None = None
    aggregate: str | None = None
    permutations: int = 100_000
    method: str = "auto"
    null: str = "shuffle"
    alpha: float = 0.05
    adjust: str | None = None
    anomalies: str | None = None
    benchmark: str | None = None
    subset: str | None = None
    threshold: str | None = None
    separation: int | None = None
    months: tuple[str, ...] = ()
    bootstrap: str | None = None
    replicates: int = 1000
    confidence: float = 0.95
    exceeds: float | None = None
    versus: str | None = None
    # Whether the strict test is run too. It is, when no null was named.
    strict: bool = False
    # Those that --metric lists after the first.
    further: tuple[str, ...] = ()
    # "members" or "quantiles", if the predictions are read as such.
    forecasts: str | None = None

    def __post_init__(self) -> None:
        first, *further = dict.fromkeys(map(self._tested, [self.metric, *self.further]))
        object.__setattr__(self, "metric", first)
        object.__setattr__(self, "further", tuple(further))
        object.__setattr__(self, "indices", tuple(self._index(name) for name in self.indices))
        self._check_scale()
        checks.whole_number("--seed", self.seed, 0, 2**64 - 1)
        limit = multiple.MOST_PERMUTATIONS_FOR_MAX if self.adjust == "max" else MOST_PERMUTATIONS
        self._make_whole("permutations", 1, limit)
        checks.one_of("--method", self.method, METHODS)
        checks.fraction("--alpha", self.alpha)
        if self.adjust is not None:
            checks.one_of("--adjust", self.adjust, multiple.METHODS)
        if self.adjust is not None and self.method == "sequential":
            raise InputError(
                "--method sequential cannot go with --adjust: it stops before p is small enough "
                "to survive an adjustment. Leave out --adjust, or use --method auto."
            )
        self._check_log_epsilon()
        self._check_baselines()
        self._check_subset()
        self._check_bootstrap()

    @property
    def index_names(self) -> list[str]:
        """The indices of single values: with whole forecasts, of their centre."""
        named = (x for x in self.named_indices if not losses.is_loss(x))
        return list(dict.fromkeys([*USUAL_INDICES, *named]))

    @property
    def named_indices(self) -> list[str]:
        """The indices that were asked for by name. These get intervals."""
        return list(dict.fromkeys([self.metric, *self.further, *self.indices]))

    @property
    def defined_indices(self) -> list[str]:
        """`index_names`, less those that anomalies leave undefined."""
        return [x for x in self.index_names if not self.anomalies or lookup(x).takes_anomalies]

    @property
    def parsed_null(self) -> tuple[catalogue.NullKind, str]:
        return catalogue.parse(self.null, "--null")

    @property
    def is_auto(self) -> bool:
        """Whether the first test is itself the strict one."""
        return self.parsed_null[0].name == "auto"

    @property
    def is_joint(self) -> bool:
        """Whether all series share each arrangement, as the max-statistic adjustment needs."""
        return self.adjust == "max" and not self.is_auto

    @property
    def has_events(self) -> bool:
        """Whether the subset is of single events, each on its own date."""
        return self.subset is not None and choices.parse_subset(self.subset)[0] != "low-flows"

    @property
    def extra_columns(self) -> list[str]:
        """The input columns that the options name, for `read_pairs(extra=...)`."""
        groups = {"--anomalies": self.anomalies}
        null, argument = self.parsed_null
        if null.name == "within":
            groups = {"--null within": argument} | groups
        columns = [choices.group_column(k, text) for k, text in groups.items() if text is not None]
        if self.benchmark is not None:
            kind, argument = choices.parse_benchmark(self.benchmark)
            if kind == "climatology":
                columns.append(choices.group_column("--benchmark climatology", argument))
            elif kind == "column":
                columns.append(argument)
        return list(dict.fromkeys(filter(None, columns)))

    def _index(self, name: str) -> str:
        name = losses.record(name).name
        for kind, scores in FORECAST_SCORES.items():
            if name in scores and kind != self.forecasts:
                raise InputError(f"{name} is a score of {kind}. Name them with --{kind}.")
        return name

    def _tested(self, name: str) -> str:
        return self._index(name) if losses.is_loss(name) else read_metric(name, None).name

    def _check_scale(self) -> None:
        if self.transform is not None:
            checks.one_of("--transform", self.transform, get_args(Transform))
        if self.aggregate is not None:
            checks.one_of("--aggregate", self.aggregate, tuple(choices.PERIODS))
            if self.forecasts == "quantiles":
                raise InputError(
                    "--aggregate cannot go with --quantiles: the mean of quantiles is not a "
                    "quantile of the mean."
                )

    def _check_log_epsilon(self) -> None:
        takes_logs = any("positive" in lookup(name).needs for name in self.index_names)
        if not takes_logs and self.transform in (None, "sqrt"):
            self._refuse(["log_epsilon"], "log_nse in --metric or --indices, or --transform log")
        elif self.log_epsilon is not None:
            checks.number("--log-epsilon", self.log_epsilon)

    def _check_baselines(self) -> None:
        _ = self.extra_columns  # which parses every option that names a group
        for name in self.named_indices:
            if name in self.index_names and name not in self.defined_indices:
                raise InputError(
                    f"{name} is undefined with --anomalies, since observed anomalies have a mean "
                    "of 0. Use nse, v, r or rmse."
                )

    def _check_subset(self) -> None:
        object.__setattr__(self, "months", tuple(map(str, choices.parse_months(self.months))))
        kind = None if self.subset is None else choices.parse_subset(self.subset)[0]
        if kind not in ("peaks", "low-flows"):
            self._refuse(["threshold"], "--subset peaks or --subset low-flows")
        elif self.threshold is None:
            example = "q0.95" if kind == "peaks" else "q0.1"
            raise InputError(
                f"--subset {kind} needs --threshold: a value, or a quantile such as {example}."
            )
        else:
            choices.parse_threshold(self.threshold)
        if kind != "peaks":
            self._refuse(["separation"], "--subset peaks")
        elif self.separation is None:
            raise InputError(
                "--subset peaks needs --separation: the fewest time steps between two independent "
                "peaks, such as 7 for daily flows."
            )
        else:
            self._make_whole("separation", 1, 10**12)
        if self.has_events and self.parsed_null[0].name == "years":
            raise InputError(
                f"--null {self.null} pairs each date with the same date of other years, but "
                f"--subset {kind} keeps different dates each year. Use --null auto, which allows "
                "for their seasons."
            )

    def _check_bootstrap(self) -> None:
        if self.bootstrap is None:
            needed = "--bootstrap, such as --bootstrap water-years"
            self._refuse(["exceeds", "versus", "replicates", "confidence"], needed)
            return
        parse_scheme(self.bootstrap, in_command=True)
        self._make_whole("replicates", 2, MOST_REPLICATES)
        checks.fraction("--confidence", self.confidence)
        if self.exceeds is not None:
            checks.number("--exceeds", self.exceeds)

    def _make_whole(self, name: str, low: int, high: int) -> None:
        whole = checks.whole_number(flag(name), getattr(self, name), low, high)
        object.__setattr__(self, name, whole)

    def _refuse(self, names: list[str], needed: str) -> None:
        """Raise if any of these settings is not at its default."""
        for name in names:
            if getattr(self, name) != getattr(Settings, name):
                raise InputError(f"{flag(name)} has no effect without {needed}.")
