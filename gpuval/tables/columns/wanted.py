"""What the user asked for, as it bears on one file."""

from collections.abc import Sequence
from dataclasses import dataclass, field

from gpuval.errors import InputError
from gpuval.tables import names
from gpuval.tables.formats.reading import fits
from gpuval.tables.names import Header
from gpuval.tables.ragged import Array
from gpuval.tables.wording import quoted

SIDES = ("", "observed", "predicted")


@dataclass
class Wanted:
    """With several files, a name need be in only one: in the others, the obvious column is taken.

    `first_again` is whether the first file is named for its predictions too. Without `clues`, a
    file's units and conventions change no value, as in a run that 0.1.0 began. `shifts` is the
    side whose shift applies, if that is not `side`.
    `found` collects each flag and name that some file had. `observed_as` and `sites` are the
    observed column and its series' names in `loose` form, once the first file is open, and `clock`
    and `clock_name` are its times. `members` are the entries of `members_flag`. `keys` always tell
    this file's series apart. `hints` collects the advice on flags that files seem to call for.
    """

    observed: str | None = None
    predicted: Sequence[str] = ()
    by: Sequence[str] = ()
    time: str | None = None
    extra: Sequence[str] = ()
    where: Sequence[str] = ()
    shift: Sequence[str] = ()
    units: Sequence[str] = ()
    members: Sequence[str] = ()
    members_flag: str = "--members"
    issue_time: str | None = None
    lead: str | None = None
    keys: Sequence[str] = ()
    shifts: str | None = None
    clues: bool = True
    in_folder: bool = False
    alone: bool = True
    first_again: bool = False
    wants_observed: bool = True
    observed_as: str | None = None
    sites: frozenset[str] = frozenset()
    clock: Array | None = None
    clock_name: str | None = None
    hints: set[str] = field(default_factory=set)
    found: set[tuple[str, str]] = field(default_factory=set)

    @property
    def wants_predicted(self) -> bool:
        return self.alone or not self.wants_observed

    @property
    def side(self) -> str:
        """What one of several files is read for."""
        return "observed" if self.wants_observed else "predicted"

    def resolve(self, header: Header, flag: str, given: Sequence[str]) -> dict[str, str]:
        """The column for each of the names that this file has."""
        whole = _with_commas(header, given)
        columns = {
            x: whole.get(x) or (header.column(x, flag) if self.alone else header.lookup(x))
            for x in given
        }
        self.found |= {(flag, name) for name, column in columns.items() if column}
        return {name: column for name, column in columns.items() if column}

    def said(self, flag: str, file: str, side: str, column: str = "") -> str | None:
        """The value of --shift or --units for a column, else its file, else its side.

        An entry is VALUE, which is for the predictions, or COLUMN=, FILE= or observed=VALUE.
        """
        best, closest = None, 0
        for entry in getattr(self, flag[2:]):
            target, _, value = (x.strip() for x in entry.rpartition("="))
            ranks = [
                (target or "predicted") == side,
                target not in SIDES and fits(target, file),
                target not in SIDES and target in (column, names.without_units(column)),
            ]
            if rank := max(at * fit for at, fit in enumerate(ranks, 1)):
                self.found.add((flag, entry))
                if rank >= closest:
                    best, closest = value, rank
        return best

    def extra_in(self, header: Header) -> dict[str, str]:
        """The further columns that this file is the first to have."""
        return self.resolve(header, EXTRA, [x for x in self.extra if (EXTRA, x) not in self.found])

    def name_for_series(self) -> str:
        """What to call series that a file names itself, as in a row of column names."""
        sites = [name for name in self.by if names.bare(name) not in names.FACETS]
        if len(sites) != 1 or not self.wants_observed:
            return "series"
        self.found.add(("--by", sites[0]))
        return sites[0]

    def require_found(self, headers: Sequence[Header]) -> None:
        flags = {"--by": self.by, "--predicted": self.predicted, EXTRA: self.extra}
        flags[self.members_flag] = self.members
        single = {"--time": self.time, "--issue-time": self.issue_time, "--lead": self.lead}
        flags |= {flag: [name] for flag, name in single.items() if name}
        for flag, given in flags.items():
            for name in given:
                if (flag, name) not in self.found:
                    header = headers[0 if flag in ("--by", "--time", EXTRA) else -1]
                    raise header.not_found(f'{header.noun} "{name}" not found', flag)
        for flag, given in (("--shift", self.shift), ("--units", self.units)):
            for entry in (x for x in given if (flag, x) not in self.found):
                raise InputError(
                    f"{flag} {quoted(entry)} applies to nothing that is scored. Before the =, "
                    "write observed, predicted or the name of a file."
                )


def _with_commas(header: Header, given: Sequence[str]) -> dict[str, str]:
    """For the pieces of a name that was cut at its commas, its column."""
    found: dict[str, str] = {}
    if len(given) < 2 or all(x in header.columns for x in given):
        return found
    for column in (x for x in header.columns if "," in x):
        size = column.count(",") + 1
        spellings = names.plain(column), names.plain(names.without_units(column))
        for at in range(len(given) - size + 1):
            if names.plain("".join(pieces := given[at : at + size])) in spellings:
                # A piece that several names share must not stand for all of them.
                own = [x for x in pieces if given.count(x) == 1]
                found |= dict.fromkeys(pieces, column) | found | dict.fromkeys(own, column)
    return found


EXTRA = "the option that names it"
