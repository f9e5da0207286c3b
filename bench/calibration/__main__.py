"""`python -m bench.calibration [WORD]`: how often each null passes a model, by simulation.

A model without skill shares its observations' seasons, trend and kind of persistence, and nothing
else. Series are synthetic unless named real; those need `../shared/data`. WORD picks rows by name.
"""

import sys
from collections.abc import Iterator
from dataclasses import replace

from bench.calibration.cases import OTHERS, STRICT, Case
from bench.calibration.real import DATA, real_windows
from bench.calibration.trials import Trial
from bench.measure import print_table

SERIES, MOST_FALSE = 4000, 0.065
_REAL = [*((years, "values") for years in (2, 3, 4, 5, 8)), (4, "yes/no"), (8, "peaks")]


def _judged(share: float) -> str:
    return f"{share:.1%}" if share <= MOST_FALSE else f"**{share:.1%}, fails**"


def _synthetic(case: Case, null: str) -> list[str]:
    trial, idle = Trial(null, case.use, case.metric), replace(case.process, skill=0)
    few = SERIES if len(idle.dates) < 500 else SERIES // 8
    (false, warned), (power, _) = trial.rates(idle, SERIES), trial.rates(case.process, few)
    beside = f"{warned:.0%} warned"
    if null == "auto":
        shuffle = replace(trial, null="shuffle")
        beside = f"shuffle {(share := shuffle.rates(idle, few)[0]):.0%}"
        if share <= MOST_FALSE:
            beside += f", power {shuffle.rates(case.process, few)[0]:.0%}"
    return [case.name, f"`{null}`", _judged(false), f"{power:.0%}", beside]


def _real_name(years: int, use: str) -> str:
    return f"real, {years} years" + {"values": "", "peaks": ", peaks", "yes/no": ", `verify`"}[use]


def _real(years: int, use: str) -> list[str]:
    dates, pairs = real_windows(years)
    other, model, climate = (
        Trial("auto", use).outcomes(*pairs[name], dates)[0]
        for name in ("other years", "model", "climatology")
    )
    shuffled = Trial("shuffle", use).outcomes(*pairs["other years"], dates)[0].mean()
    beside = f"shuffle {shuffled:.0%}; climatology passes {climate.sum()}"
    power = f"{model.sum()} of {len(model)}"
    return [_real_name(years, use), "`auto`", _judged(other.mean()), power, beside]


def _rows(word: str) -> Iterator[list[str]]:
    yield from (_synthetic(case, "auto") for case in STRICT if word in case.name)
    if DATA.exists():
        yield from (_real(*case) for case in _REAL if word in _real_name(*case))
    yield from (_synthetic(case, null) for case, null in OTHERS if word in case.name)


if __name__ == "__main__":
    header = ["Series", "Null", "False passes", "Power", "Beside it"]
    print_table(header, _rows(" ".join(sys.argv[1:])))
