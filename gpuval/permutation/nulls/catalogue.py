"""Every null that can be named, as one record. The library and the command both read it."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from gpuval.boundary import spellings
from gpuval.errors import InputTypeError
from gpuval.permutation.nulls.base import Null
from gpuval.permutation.nulls.blocks import Blocks, Years
from gpuval.permutation.nulls.shift import Shift
from gpuval.permutation.nulls.shuffle import Shuffle
from gpuval.permutation.nulls.within import Within
from gpuval.permutation.strict import pieces
from gpuval.permutation.strict.auto import Auto


@dataclass(frozen=True)
class Timing:
    """How a builder gets the values' dates, their time steps, or the groups that a text names.

    `times` gives whatever times there are, dates or numbers, or None.
    """

    dates: Callable[[], Any]
    steps: Callable[[], Any]
    groups: Callable[[str], Any]
    times: Callable[[], Any] = lambda: None


@dataclass(frozen=True)
class NullKind:
    """Typed as `name` or `name:argument`. The three functions are given the argument.

    `describe` completes "the predictions were ...". The tests try `example` on monthly series.
    """

    name: str
    usage: str
    example: str
    accepts: spellings.Rule
    build: Callable[[str, Timing], Null]
    describe: Callable[[str], str]


_RECORDS = [
    NullKind(
        name="shuffle",
        usage="shuffle",
        example="shuffle",
        accepts=spellings.is_bare,
        build=lambda *_: Shuffle(),
        describe=lambda _: "shuffled",
    ),
    NullKind(
        name="auto",
        usage="auto",
        example="auto",
        accepts=spellings.is_bare,
        build=lambda _, timing: Auto(timing.times()),
        describe=lambda _: "rearranged as their dates allow, keeping seasons and persistence",
    ),
    NullKind(
        name="years",
        usage="years, water-years, years:MONTH",
        example="years:10",
        accepts=spellings.is_month,
        build=lambda month, timing: Years(timing.dates(), start_month=int(month)),
        describe="exchanged between whole years".format,
    ),
    NullKind(
        name="blocks",
        usage="blocks:LENGTH",
        example="blocks:12",
        accepts=spellings.is_count,
        build=lambda length, timing: Blocks(int(length), dates=timing.steps()),
        describe="exchanged in blocks of {} time steps".format,
    ),
    NullKind(
        name="shift",
        usage="shift",
        example="shift",
        accepts=spellings.is_bare,
        build=lambda _, timing: Shift(dates=timing.steps()),
        describe=lambda _: "shifted round by some time steps",
    ),
    NullKind(
        name="within",
        usage="within:GROUP",
        example="within:month",
        accepts=bool,
        build=lambda group, timing: Within(timing.groups(group)),
        describe="shuffled within each {}".format,
    ),
]
NULLS = {kind.name: kind for kind in _RECORDS}
SPELLINGS = f"{', '.join(kind.usage for kind in _RECORDS[:-1])} or {_RECORDS[-1].usage}"
REARRANGEMENTS = {
    pieces.SHUFFLE: "shuffled",
    pieces.YEARS: "exchanged between whole years",
    pieces.PART_YEARS: "exchanged between years, each part of the year by itself",
    pieces.MONTHS: "exchanged between years, each month by itself",
    pieces.DAYS: "exchanged between whole days",
    pieces.NONE: "not rearranged",
}
"""What `auto` can choose, each in words that complete "the predictions were ..."."""

_OF_THE_INDEX = Timing(dates=lambda: None, steps=lambda: None, groups=str)


def parse(text: str, name: str = "null") -> tuple[NullKind, str]:
    """The kind and its argument. `name` is what the caller calls the option."""
    rules = {kind.name: kind.accepts for kind in NULLS.values()}
    wanted = f"{SPELLINGS}, such as years:10, blocks:30 or within:month"
    kind, argument = spellings.parse(name, text, wanted, rules, spellings.YEARS)
    return NULLS[kind], argument


def read_null(null: Any) -> Null:
    """A null that is named takes its times from the index of labelled input."""
    if isinstance(null, Null):
        return null
    if not isinstance(null, str):
        raise InputTypeError(f"null must be {SPELLINGS}, or one of gpuval.nulls, but is {null!r}.")
    kind, argument = parse(null)
    return kind.build(argument, _OF_THE_INDEX)
