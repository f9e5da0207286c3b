"""What stands for a missing value, and the count of each kind in a file."""

from collections import Counter
from collections.abc import Sequence
from contextlib import suppress

import numpy as np

from gpuval.tables.ragged import Array
from gpuval.tables.wording import counted, listed

NO_TEXT = frozenset(["", "na", "n/a", "nan", "null", "<na>", "nat", "#n/a"])
_MARKS = ["none", "missing", "m", "nd", "n.a.", "-", "--", "---", "–", "—", ".", "?", "***"]
_SPREADSHEET_ERRORS = ["#value!", "#div/0!", "#num!", "#ref!", "#name?", "#null!"]
_GAUGE_CODES = "ice eqp ssn bkw dis dry fld mnt pr rat tst zfl"
MISSING_WORDS = NO_TEXT | {*_MARKS, *_SPREADSHEET_ERRORS, *_GAUGE_CODES.split()}


def _in_both_precisions(values: Sequence[float]) -> Array:
    with np.errstate(over="ignore"):
        return np.unique([*values, *np.array(values, np.float32).astype(float)])


_NINES = [-999, -999.9, -999.99, -999.999, -9999, -9999.9, -9999.99, -99999, -999999, -9999999]
_FILLS = [1e20, 1e30, 1e35, 1e36, 9.96921e36, 9.969209968386869e36, 3.4028235e38]
_SENTINELS = _in_both_precisions([*_NINES, *_FILLS, *(-x for x in _FILLS)])
_DOUBTFUL = frozenset(
    _in_both_precisions(
        [-99, -99.9, -99.99, -888, -8888, -32767, -32768, 999, 999.9, 9999, 9999.9, 99999, 999999]
    )
)


def sentinels(values: Array) -> Array:
    """The positions of codes such as −999, which are taken as missing."""
    low, high = _extremes(values)
    if low > -999 and high < 9e19:
        return np.zeros(0, int)
    far = np.flatnonzero((values <= -999) | (values >= 9e19))
    return np.asarray(far[np.isin(values[far], _SENTINELS)])


def show(code: float) -> str:
    return f"{code:.7g}"


class Gaps:
    """The missing values of a column, counted as its parts are read."""

    def __init__(self, missing: Sequence[str | float] = ()) -> None:
        self.words = {str(value).strip().casefold() for value in missing}
        numbers = []
        for word in self.words:
            with suppress(ValueError):
                numbers.append(float(word.replace("−", "-")))
        self._declared = _in_both_precisions(numbers)
        self._kinds: Counter[str] = Counter()
        self._sentinels: Counter[str] = Counter()
        self._doubtful: Counter[float] = Counter()
        self._low, self._high = np.inf, -np.inf
        self._minus_ones, self._other_negatives = 0, False

    def blank(self, values: Array) -> Array:
        """`values`, with NaN for the infinite and the declared. Sentinels stay."""
        unwanted = self._unwanted(values)
        return np.where(unwanted, np.nan, values) if unwanted.any() else values

    def count(self, values: Array, words: Counter[str] | None = None) -> None:
        """Count the gaps in `values`. `words` is what its NaNs were, if they were text."""
        self._kinds += Counter(empty=int(np.isnan(values).sum())) if words is None else words
        low, high = _extremes(values)
        if low < 0 and not self._other_negatives and -1 not in self._declared:
            negative = values[(values < 0) & (values > -99)]
            self._minus_ones += int((negative == -1).sum())
            self._other_negatives = bool((negative != -1).any())
        if -99 < low <= high < 9e19 and not {low, high} & _DOUBTFUL and not len(self._declared):
            self._low, self._high = min(self._low, low), max(self._high, high)
            return
        unwanted, codes = self._unwanted(values), sentinels(values)
        self._kinds += _tally(values[unwanted])
        self._sentinels += _tally(values[codes[~unwanted[codes]]])
        unwanted[codes] = True
        self._count_extremes(values[~unwanted] if unwanted.any() else values)

    def suspects(self) -> list[float]:
        """Values such as 9999 that may be real, but stand alone or repeat beyond all others."""
        spread = max(self._high - self._low, 0)
        beyond = {code: max(self._low - code, code - self._high) for code in self._doubtful}
        found = [x for x, far in beyond.items() if far > (spread if self._doubtful[x] < 2 else 0)]
        # Among flows a repeated −1 marks gaps, but from −1 to 1 is a scale.
        if self._minus_ones > 1 and not self._other_negatives and 0 < self._high != 1:
            found.append(-1.0)
        return found

    def notes(self, subject: str) -> list[str]:
        notes = []
        if self._kinds:
            kinds = listed(f"{n:,} {kind}" for kind, n in self._kinds.most_common())
            notes.append(f"{subject}: {counted(self._kinds.total(), 'missing value')} ({kinds}).")
        notes += [
            f"{subject}: {code} is taken as missing ({counted(n, 'value')}). "
            f"--missing {code} declares it."
            for code, n in self._sentinels.items()
        ]
        counts = {**self._doubtful, -1.0: self._minus_ones}
        return notes + [
            f"{subject}: {show(code)} ({counted(counts[code], 'value')}) is used as it "
            f"stands, but looks like a code. If it means missing, pass --missing {show(code)}."
            for code in self.suspects()
        ]

    def _unwanted(self, values: Array) -> Array:
        unwanted = np.isinf(values)
        for code in self._declared:
            unwanted |= values == code
        return np.asarray(unwanted)

    def _count_extremes(self, values: Array) -> None:
        while True:
            low, high = _extremes(values)
            code = next((x for x in (low, high) if x in _DOUBTFUL), None)
            if code is None:
                self._low, self._high = min(self._low, low), max(self._high, high)
                return
            self._doubtful[code] += int((values == code).sum())
            values = values[values != code]


def _extremes(values: Array) -> tuple[float, float]:
    """As Python floats, whose differences overflow without a warning."""
    low, high = np.fmin.reduce(values, initial=np.inf), np.fmax.reduce(values, initial=-np.inf)
    return float(low), float(high)


def _tally(values: Array) -> Counter[str]:
    tally: Counter[str] = Counter()
    if len(values):
        for code, count in zip(*np.unique(values, return_counts=True), strict=True):
            tally[show(code)] += int(count)
    return tally
