"""The options of `evaluate` that decide its numbers, as they were typed."""

from dataclasses import dataclass

from gpuval.boundary import checks
from gpuval.evaluation import choices
from gpuval.metrics.catalogue import lookup
from gpuval.permutation import multiple
from gpuval.permutation.invalidation import MOST_PERMUTATIONS
from gpuval.permutation.subject import read_metric

USUAL_INDICES = ("nse", "v", "r2", "kge", "pbias")


@dataclass(frozen=True, kw_only=True)
class Settings:
    """Plain values only, so that they can be stored and sent. A bad one is refused at once."""

    seed: int
    metric: str = "nse"
    indices: tuple[str, ...] = ()
    log_epsilon: float | None = None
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

    def __post_init__(self) -> None:
        object.__setattr__(self, "metric", read_metric(self.metric, None).name)
        object.__setattr__(self, "indices", tuple(lookup(name).name for name in self.indices))
        checks.whole_number("--seed", self.seed, 0, 2**64 - 1)
        limit = multiple.MOST_PERMUTATIONS_FOR_MAX if self.adjust == "max" else MOST_PERMUTATIONS
        checks.whole_number("--permutations", self.permutations, 1, limit)
        checks.one_of("--method", self.method, ("auto", "random", "exact"))
        checks.fraction("--alpha", self.alpha)
        if self.adjust is not None:
            checks.one_of("--adjust", self.adjust, multiple.METHODS)
        choices.parse_null(self.null)

    @property
    def index_names(self) -> list[str]:
        return list(dict.fromkeys([*USUAL_INDICES, self.metric, *self.indices]))

    @property
    def extra_columns(self) -> list[str]:
        """The input columns that the options name, for `read_pairs(extra=...)`."""
        kind, argument = choices.parse_null(self.null)
        return [argument] if kind == "within" and argument not in choices.CALENDAR_GROUPS else []
