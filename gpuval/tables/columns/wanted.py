"""What the user asked for, as it bears on one file."""

from collections.abc import Sequence
from dataclasses import dataclass, field

from gpuval.tables import names
from gpuval.tables.names import Header


@dataclass
class Wanted:
    """With several files, a name need be in only one: in the others, the obvious column is taken.

    `first_again` is whether the first file is named for its predictions too.
    `found` collects each flag and name that some file had. `observed_as` and `sites` are the
    observed column and its series' names in `loose` form, once the first file is open.
    """

    observed: str | None = None
    predicted: Sequence[str] = ()
    by: Sequence[str] = ()
    time: str | None = None
    extra: Sequence[str] = ()
    alone: bool = True
    first_again: bool = False
    wants_observed: bool = True
    observed_as: str | None = None
    sites: frozenset[str] = frozenset()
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
        columns = {x: header.column(x, flag) if self.alone else header.lookup(x) for x in given}
        self.found |= {(flag, name) for name, column in columns.items() if column}
        return {name: column for name, column in columns.items() if column}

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
        flags["--time"] = [self.time] if self.time else []
        for flag, given in flags.items():
            for name in given:
                if (flag, name) not in self.found:
                    header = headers[-1 if flag == "--predicted" else 0]
                    raise header.not_found(f'{header.noun} "{name}" not found', flag)


EXTRA = "the option that names it"
