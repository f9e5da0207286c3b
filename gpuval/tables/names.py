"""What columns are usually called, and finding one by name."""

import re
from collections import defaultdict
from collections.abc import Iterable, Sequence
from functools import cached_property, lru_cache

from gpuval.boundary import ids
from gpuval.boundary.ids import LATITUDES as LATITUDES
from gpuval.boundary.ids import LONGITUDES as LONGITUDES
from gpuval.boundary.ids import SITES as SITES
from gpuval.boundary.ids import plain as plain
from gpuval.errors import InputError
from gpuval.tables.wording import listed, quoted


def _words(text: str) -> tuple[str, ...]:
    return tuple(text.split())


# Each list is in the form that `plain` gives, with the likeliest name first.
OBSERVED = _words("observed obs observation observations qobs qomeas measured actual truth ytrue")
PREDICTED = _words(
    "predicted pred prediction predictions sim simulated simulation qsim qosim forecast "
    "fcst modelled modeled qmod ypred yhat mod model"
)
VALUES = _words("value values flow streamflow discharge q runoff volume 0006000003 00060")
LOTS = _words("lot lotid batch batchid")
PARAMETERS = _words("param parameter variable parametercode parmcd variablename statisticid")
FACETS = (
    *_words("model lead leadtime horizon member ensemble realization scenario run"),
    *PARAMETERS,
    *_words("issued issue issuedate issuemonth forecastdate"),
)
UNITS = _words("unit units measurementunit unitofmeasure uom")
DATES = _words(
    "datetime date timestamp validtime validdate valuetime valuedate time dates ds datum fecha"
)
YEARS = _words("year yr yyyy yy wateryear wy")
MONTHS = _words("month mnth mon mo mm")
DAYS = _words("day dy dd")
DAYS_OF_YEAR = _words("doy dayofyear jday julianday yday")
HOURS = _words("hour hr hh")
MINUTES = _words("minute mins min mi")
STEPS = _words("timestep step t period week")
CALENDAR = frozenset(DATES + YEARS + MONTHS + DAYS + DAYS_OF_YEAR + HOURS + STEPS)
KNOWN = CALENDAR | {*OBSERVED, *PREDICTED, *VALUES, *SITES}

_UNITS = re.compile(r" ?[(\[].{0,60}[)\]] ?$")
_BRACKETS = re.compile(r" ?[(\[]([^()\[\]]{0,60})[)\]]")
_USGS_SERIES_NUMBER = re.compile(r"^(?!0\d{4}_)\d+_(?=\d{5}(_\d{5})?(_cd)?$)")
_WORD = re.compile(r"[A-Z]?[a-z]+|[A-Z]+(?![a-z])|[^\W_A-Za-z]+")


@lru_cache(4096)
def bare(name: str) -> str:
    """`plain`, and without units in brackets or the number that USGS gives each site's series."""
    return plain(without_series_number(_UNITS.sub("", name) or name))


def without_series_number(name: str) -> str:
    return _USGS_SERIES_NUMBER.sub("", name)


def bracketed(name: str) -> list[str]:
    """What stands in each pair of brackets."""
    return _BRACKETS.findall(name)


def without_units(name: str) -> str:
    """A name without the brackets at its end: "Elk (observed) [m3/s]" gives "Elk (observed)"."""
    return re.sub(_BRACKETS.pattern + " ?$", "", name) or name


def split_at(name: str, words: Sequence[str]) -> tuple[str, str] | None:
    """The one of `words` in a name, and the rest of it: "Elk_obs" gives "obs" and "Elk"."""
    if bare(name) in words:
        return name, ""
    marks = [x for x in bracketed(name) if plain(x) in words and plain(x) != "model"]
    if marks and bare(name) not in (*OBSERVED, *PREDICTED):
        return marks[0], _UNITS.sub("", name)
    name = _UNITS.sub("", name)
    found = list(_WORD.finditer(name))
    # The ending decides: QObs_sim is the simulation of QObs.
    has_ending = len(found) > 1 and name.endswith(("_obs", "_sim"))
    for match in found[-1:] if has_ending and {"obs", "sim"} & set(words) else found:
        if match.group().casefold() in words:
            parts = name[: match.start()].strip(" _-.:"), name[match.end() :].strip(" _-.:")
            return match.group(), "_".join(filter(None, parts))
    return None


def role(name: str) -> str:
    """The same text for two names of one thing, such as site_no and Station_ID."""
    return ids.role(bare(name))


class Header:
    """The names in a file. They match in any case, and with any spaces or punctuation."""

    def __init__(self, name: str, columns: Iterable[str], noun: str = "column") -> None:
        self.name, self.noun = name, noun
        self.only_values: str | None = None  # The values of a Series or DataArray, by any name.
        self.columns: list[str] = list(columns)

    def column(self, name: str, flag: str) -> str:
        """The column that the user calls `name`."""
        found = self.lookup(name)
        if found is None:
            raise self.not_found(f"{self.noun} {quoted(name)} not found", flag)
        return found

    def lookup(self, name: str) -> str | None:
        if name in self.columns:
            return name
        near = self._by_bare_name.get(bare(name), [])
        found = [column for column in near if plain(column) == plain(name)]
        found = found or [x for x in near if plain(without_units(x)) == plain(name)]
        # "flow" may stand for "flow (cfs)", but "flow (mm)" may not.
        found = found or ([] if _UNITS.search(name) else near)
        if len(found) > 1:
            raise InputError(
                f"{self.name}: {quoted(name)} could be any of {listed(found)}. Give the exact name."
            )
        return found[0] if found else None

    def find(
        self, given: str | None, obvious_names: Sequence[str], flag: str, required: bool = True
    ) -> str | None:
        """The column `given`, or else the first of `obvious_names` that is there."""
        if given is not None:
            return self.column(given, flag)
        found = self.obvious(obvious_names)
        if len(found) > 1 and bare(found[0]) == bare(found[1]):
            raise self.not_found(f"both {quoted(found[0])} and {quoted(found[1])} would fit", flag)
        return found[0] if found else self.column(obvious_names[0], flag) if required else None

    def require(self, given: str | None, obvious_names: Sequence[str], flag: str) -> str:
        """`find`, for a column that must be there."""
        return self.find(given, obvious_names, flag) or self.column(obvious_names[0], flag)

    def obvious(self, names: Sequence[str], skip: Iterable[str] = ()) -> list[str]:
        """The columns that have one of these names, in the order of the names."""
        taken = set(skip)
        keys = dict.fromkeys(map(bare, names))
        return [x for key in keys for x in self._by_bare_name.get(key, []) if x not in taken]

    def not_found(self, problem: str, flag: str) -> InputError:
        return InputError(
            f"{self.name}: {problem}. The {self.noun}s are: {listed(self.columns, 30)}. "
            f"Pass one of them to {flag}."
        )

    @cached_property
    def _by_bare_name(self) -> dict[str, list[str]]:
        index = defaultdict(list)
        for column in self.columns:
            index[bare(column)].append(column)
        return index
