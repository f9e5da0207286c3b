"""Which columns or variables hold the observations and the predictions."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

from gpuval.errors import InputError
from gpuval.tables import names
from gpuval.tables.columns.wanted import Wanted
from gpuval.tables.names import Header
from gpuval.tables.wording import listed, quoted

_FLAG = re.compile(r"(?i)(^|[\W_])(flags?|cd|qc|quality)$|^__index")
# "Boise ID" and "Sioux Falls SD" are sites.
_ABOUT_A_VALUE = re.compile(
    r"(?i)(^|[\W_])(code|date|time|count|err|error|std|bnds|bounds)$|(^|_)(id|sd)$"
)
_MEMBER = re.compile(r"(ensemble|ens|member|mem|mbr|realization|trace|run|seed)\d+")


@dataclass
class Scored:
    """The fields that are scored. `extra` has the field of each further name that was asked for.

    `choices` tells the user which columns were taken for what. `has_both` is whether one of
    several files seems to have the other side's values too.
    """

    observed: str | None
    predicted: list[str]
    notes: list[str] = field(default_factory=list)
    extra: dict[str, str] = field(default_factory=dict)
    choices: list[str] = field(default_factory=list)
    has_both: bool = False

    @property
    def columns(self) -> list[str]:
        return [*filter(None, [self.observed]), *self.predicted]

    def describe(self) -> list[str]:
        roles = {"observed": self.observed, "predicted": listed(self.predicted)}
        return [f"{role}: {columns}" for role, columns in roles.items() if columns]


class Candidates:
    """The columns that neither date nor group the rows."""

    def __init__(
        self, header: Header, free: Sequence[str], holds_numbers: Callable[[str], bool]
    ) -> None:
        self.header, self._holds_numbers = header, holds_numbers
        self.columns = [x for x in free if not _FLAG.search(x)]
        self.free = [x for x in self.columns if not _ABOUT_A_VALUE.search(x)]

    def numeric(self) -> list[str]:
        others = {*names.CALENDAR, *names.FACETS, *names.LATITUDES, *names.LONGITUDES} - {"model"}
        return [x for x in self.free if names.bare(x) not in others and self._holds_numbers(x)]

    def marked(self, words: Sequence[str]) -> dict[str, tuple[str, str]]:
        """The columns with one of these words in their name, split into it and the rest."""
        split = {x: parts for x in self.free if (parts := names.split_at(x, words))}
        sure = set(words) - {"model", "mod", "forecast"}
        return {x: y for x, y in split.items() if names.bare(x) in sure or self._holds_numbers(x)}

    def partners(self) -> dict[str, str]:
        """For each X that has a column such as "X (observed)", the column that is just X."""
        observed = self.marked(names.OBSERVED)
        if not (rests := [rest for _, rest in observed.values() if rest]):
            return {}
        others = {names.plain(names.without_units(x)): x for x in self.free if x not in observed}
        found = {rest: others.get(names.plain(rest), "") for rest in rests}
        return {rest: x for rest, x in found.items() if x and self._holds_numbers(x)}

    def has_both(self, asked: Wanted) -> bool:
        """Whether names show observations here, and something else that may be predictions."""
        if asked.observed and asked.predicted and asked.observed not in asked.predicted:
            named = [self.header.lookup(x) for x in (asked.observed, *asked.predicted)]
            if all(named):
                return True
        observed = self.marked(names.OBSERVED)
        return bool(observed) and any(x not in observed for x in self.numeric())

    def plain(self) -> list[str]:
        """The columns with a name such as "flow", which is neither observed nor predicted."""
        return [x for x in self.header.obvious(names.VALUES) if x in self.free]


def named_values(header: Header, asked: Wanted) -> Scored:
    """The columns that the flags name in this file."""
    wanted = asked.observed if asked.wants_observed else None
    observed = header.column(wanted, "--observed") if wanted else None
    given = asked.predicted if asked.wants_predicted else []
    return Scored(
        observed, list(dict.fromkeys(asked.resolve(header, "--predicted", given).values()))
    )


def pick_values(candidates: Candidates, asked: Wanted) -> Scored | None:
    """The named or obvious columns. None if this one of several files has no obvious column."""
    given = named_values(candidates.header, asked)
    if asked.alone:
        return pick_both(candidates, given)
    only = candidates.header.only_values
    if not asked.wants_observed:
        predicted = given.predicted or ([only] if only else [])
        predicted = predicted or _predictions(candidates, asked.observed_as)
        return Scored(None, predicted) if predicted else None
    observed = given.observed or only or _observations(candidates, [])
    unused = [x for x in candidates.marked(names.PREDICTED) if x != observed]
    note = (
        f"{candidates.header.name}: {listed(unused)} is not scored, as the first file gives only "
        "observations. To score it, name that file a second time."
    )
    notes = [note] if unused and not asked.first_again else []
    return Scored(observed, [], notes) if observed else None


def not_obvious(header: Header, flag: str) -> InputError:
    return header.not_found(f"it is not obvious which {header.noun} is {flag[2:]}", flag)


def _observations(candidates: Candidates, taken: Sequence[str]) -> str | None:
    marked = {x: y for x, y in candidates.marked(names.OBSERVED).items() if x not in taken}
    if marked:
        exact = [x for x, (_, rest) in marked.items() if not rest]
        return next((found[0] for found in (list(marked), exact) if len(found) == 1), None)
    plain = [x for x in candidates.plain() if x not in taken]
    found = plain or [x for x in candidates.numeric() if x not in taken]
    return found[0] if len(found) == 1 else None


def _predictions(candidates: Candidates, observed: str | None) -> list[str]:
    marked = _like(candidates.marked(names.PREDICTED), observed)
    same = candidates.header.lookup(observed) if observed else None
    numeric = [x for x in candidates.numeric() if not names.split_at(x, names.OBSERVED)]
    partners = list(candidates.partners().values())
    options = [same] if same in numeric else [], candidates.plain(), numeric, partners
    members = [x for x in numeric if _MEMBER.fullmatch(names.bare(x))]
    return marked or next((list(filter(None, x)) for x in options if len(x) == 1), members)


def _like(marked: dict[str, tuple[str, str]], observed: str | None) -> list[str]:
    """For flow_obs, flow_sim rather than snow_sim."""
    subject = (names.split_at(observed or "", names.OBSERVED) or ("", ""))[1]
    same = [x for x, (_, rest) in marked.items() if subject and rest == subject]
    return same or list(marked)


def _like_members(candidates: Candidates, observed: str, rest: list[str]) -> list[str]:
    """The column that is named as `observed` is, or else the members of an ensemble."""
    subject = (names.split_at(observed, names.OBSERVED) or ("", ""))[1]
    partner = candidates.partners().get(subject)
    return [partner] if partner else [x for x in rest if _MEMBER.fullmatch(names.bare(x))]


def pick_both(candidates: Candidates, given: Scored, flag: str = "--predicted") -> Scored:
    """The observed and predicted columns of one file, where `given` leaves them open."""
    header, marked = candidates.header, candidates.marked(names.PREDICTED)
    observed = given.observed or _observations(candidates, given.predicted or list(marked))
    if observed is None:
        raise not_obvious(header, "--observed")
    if given.predicted:
        return Scored(observed, given.predicted)
    rest = [x for x in candidates.numeric() if x != observed]
    predicted = [x for x in _like(marked, observed) if x != observed]
    if not predicted and len(rest) == 1:
        predicted = rest
    predicted = predicted or _like_members(candidates, observed, rest)
    if not predicted and not rest:
        cure = "Name a file of predictions after it, or pass" if flag == "--predicted" else "Pass"
        raise InputError(
            f"{header.name}: there are no predictions beside {quoted(observed)}. {cure} {flag}."
        )
    if not predicted:
        raise not_obvious(header, flag)
    unused = [x for x in rest if x not in predicted]
    note = f"{header.name}: not scored: {listed(unused)}. {flag} takes a list of models."
    return Scored(observed, predicted, [note] if unused else [])
