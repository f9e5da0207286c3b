"""From what the user named to open inputs: the observations first, then each model."""

from collections.abc import Sequence
from dataclasses import replace
from os import PathLike, fsdecode
from pathlib import Path
from typing import Any

from gpuval.boundary.ids import loose
from gpuval.errors import InputError
from gpuval.tables import folders, names
from gpuval.tables.columns.wanted import SIDES, Wanted
from gpuval.tables.formats.origin import Origin, identify
from gpuval.tables.formats.reading import Reading
from gpuval.tables.join import listed
from gpuval.tables.join.listed import Group
from gpuval.tables.panels import forecasts
from gpuval.tables.panels.from_folder import is_many, open_folder
from gpuval.tables.panels.from_input import Opened, open_input
from gpuval.tables.wording import counted


def identify_all(
    inputs: Sequence[Any], missing: Sequence[str | float], reading: Reading
) -> list[Origin]:
    named = [x for y in inputs for x in (y.items() if isinstance(y, dict) else [(None, y)])]
    origins = []
    for at, (model, given) in enumerate(named):
        origin = _pattern(given, missing, model, reading)
        origins.append(
            origin or identify(given, missing, at if len(named) > 1 else None, model, reading)
        )
    if not origins or [x.is_standard_input for x in origins].count(True) > 1:
        raise InputError('Name at least one file, and standard input ("-") at most once.')
    if reading != Reading():
        many = (x for x in origins if x.is_folder or (x.is_path and folders.is_pattern(x.content)))
        inner = [str(path) for x in many for path in folders.members(x.content)]
        reading.check([*(x.name for x in origins), *inner])
    return origins


def open_all(origins: list[Origin], asked: Wanted, notes: list[str]) -> list[Opened]:
    """`asked.alone` is set if they turn out to be one input, which has both sides."""
    if asked.alone and asked.members and forecasts.has_two_clocks(origins[0], asked):
        origins, asked.alone, asked.first_again = origins * 2, False, True
    is_list = asked.clues and listed.are_files(origins)
    if is_list and (groups := listed.side_by_side(origins)) and not _has_both(origins[0], asked):
        notes.append("The files are paired by the ids in their names. The first set is observed.")
        first = _open(groups[0], asked, as_folder=True)
        _turn_to_predictions(first, asked)
        return [first, *(_open(x, asked, as_folder=True) for x in groups[1:])]
    if asked.alone:
        return [_open_alone(origins[0], asked)]
    alike = listed.named_alike(origins) if asked.clues else []
    if 0 < len(alike) < len(origins) and _are_observations(alike, origins[len(alike)], asked):
        first = _open(alike, asked)
        _turn_to_predictions(first, asked)
        return [first, *(_open(x, asked) for x in listed.by_series(origins[len(alike) :], asked))]
    first = _open(origins[:1], asked)
    if is_list and first.values.has_both and _are_series(origins, asked):
        notes.append(
            f"The {counted(len(origins), 'file')} have different observations, so each is scored "
            "against its own. To score models against one record, name a file that has only it."
        )
        asked.alone = True
        asked.found.clear()
        return [_open(origins, asked)]
    _turn_to_predictions(first, asked)
    groups = listed.by_series(origins[1:], asked) if asked.clues else [[x] for x in origins[1:]]
    models = [_open(group, asked) for group in groups]
    if alike and not first.values.has_both:
        notes.append(
            f"{alike[1].name} is taken as a model of {alike[0].name}. If each is a series of its "
            "own, name their folder, or a pattern in quotes, and then the predictions."
        )
    for model in (x for x in models if x.values.has_both and not first.values.has_both):
        if listed.are_files(pair := (first.origin, model.origin)) and listed.differ(*pair, asked):
            notes.append(
                f"{model.origin.name} has observations of its own, which differ from those of "
                f"{first.origin.name} and are not used. Check the gauge, the units and the dates."
            )
    return [first, *models]


def _pattern(given: Any, missing: Any, model: Any, reading: Reading) -> Origin | None:
    if not isinstance(given, str | bytes | PathLike):
        return None
    path = Path(name := fsdecode(given))
    if not folders.is_pattern(path) or Path(name.rpartition(":")[0] or name).is_file():
        return None
    if not folders.members(path):
        raise InputError(f"{name}: there is no such file, and none fits it as a pattern.")
    return Origin(path, name, missing, model=model and str(model), reading=reading)


def _open(group: Group, asked: Wanted, as_folder: bool = False) -> Opened:
    if as_folder or len(group) > 1:
        return open_folder(listed.as_one(group), asked, group)
    return (open_folder if is_many(group[0], asked) else open_input)(group[0], asked)


def _open_alone(origin: Origin, asked: Wanted) -> Opened:
    """To shift one side against the other, each side is read with times of its own."""
    if not any(x.rpartition("=")[0].strip() in SIDES for x in asked.shift):
        return _open([origin], asked)
    if origin.is_standard_input:
        raise InputError("--shift reads the input twice, which a pipe cannot be. Save it first.")
    unshifted = ["observed=0", "predicted=0", *asked.shift]
    predicted = _open([origin], replace(asked, shift=unshifted, shifts="predicted", found=set()))
    observed = _open([origin], replace(asked, shift=unshifted))
    asked.found |= {("--shift", x) for x in asked.shift if x.rpartition("=")[0].strip() in SIDES}
    own = {x: predicted.panels[x] for x in observed.values.predicted}
    return replace(observed, panels=observed.panels | own)


def _turn_to_predictions(first: Opened, asked: Wanted) -> None:
    asked.wants_observed, asked.observed_as = False, first.observed_as or first.values.observed
    panel = first.panels[first.values.observed or ""]
    if asked.members:
        asked.clock = panel.times
        asked.clock_name = next(iter(first.header.obvious(names.YEARS)), None)
    ids = [x for key in panel.keys.columns[:1] for x in panel.keys[key].unique()]
    others = (y for x in ids for y in (names.without_units(x), *panel.aliases.get(x, [])[:1]))
    asked.sites = frozenset(map(loose, [*ids, *others]))


def _are_observations(group: Group, following: Origin, asked: Wanted) -> bool:
    """For `obs/*.csv model.nc`: whether the input that follows has the series of these files."""
    try:
        model = _open([following], replace(asked, wants_observed=False, found=set()))
    except InputError:
        return False
    return listed.name_series(group, model.panels[model.values.predicted[0]])


def _has_both(origin: Origin, asked: Wanted) -> bool:
    try:
        return open_input(origin, replace(asked, found=set())).values.has_both
    except InputError:
        return False


def _are_series(origins: list[Origin], asked: Wanted) -> bool:
    """Whether some file has both sides, and observations other than the first's."""
    return any(_has_both(x, asked) and listed.differ(origins[0], x, asked) for x in origins[1:])
