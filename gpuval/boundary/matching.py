"""Which label of one index is which of another: ids, coordinates, times and levels of them."""

from typing import Any, TypeAlias

import numpy as np

from gpuval.boundary import ids, stamps
from gpuval.boundary.calendar import Calendar
from gpuval.boundary.notes import Note
from gpuval.boundary.time_axis import index_axis
from gpuval.errors import InputError

Named: TypeAlias = tuple[str, Any]
"""An input's name, and one of its pandas indexes."""

# Arithmetic on floats leaves noise of up to this share of the step between times or coordinates.
_NOISE = 1e-3


def positions(what: Any, first: Named, other: Named, notes: list[Note]) -> np.ndarray | None:
    """Where each label of the `first` index is in the `other`, or -1. None if they are the same.

    Labels that are not exactly equal, and yet are paired or nearly so, add to `notes`.
    """
    (first_name, ours), (other_name, theirs) = first, other
    if ours is theirs:
        return None
    theirs = _levels_in_our_order(ours, theirs)
    if are_equal(ours, theirs):
        return None
    require_unique(what, first_name, ours)
    require_unique(what, other_name, theirs)
    find = _find_by_level if ours.nlevels == theirs.nlevels > 1 else _find
    at = find(ours, theirs, other_name, notes)
    if len(ours) and len(theirs) and not (at >= 0).any():
        raise InputError(
            f"{first_name} and {other_name} have no {what} in common: {first_name} starts with "
            f"{_shown(ours[0])} and {other_name} with {_shown(theirs[0])}. Give both the same "
            "labels, or pass plain arrays to pair by position."
        )
    return at


def every_label(
    what: Any, indexes: dict[str, Any], notes: list[Note], extend: bool = True
) -> tuple[Any, dict[str, np.ndarray]]:
    """The first index, which the others' own labels `extend`, and the `positions` that differ."""
    (first, every), *others = indexes.items()
    moves = {}
    for name, index in others:
        if (at := positions(what, (first, every), (name, index), notes)) is None:
            continue
        if extend and len(extra := _unused(at, index)):
            every = every.append(_levels_in_our_order(every, index)[extra]).set_names(every.names)
            at = np.append(at, extra)
        moves[name] = at
    for name, index in indexes.items():
        at = moves.get(name, np.arange(len(index)))
        if len(at) < len(every):
            moves[name] = np.append(at, np.full(len(every) - len(at), -1))
    return every, moves


def are_equal(ours: Any, theirs: Any) -> bool:
    # pandas warns when it is asked to compare date objects with timestamps.
    comparable = (ours.inferred_type == "date") == (theirs.inferred_type == "date")
    return comparable and bool(ours.equals(theirs))


def require_unique(what: Any, name: str, index: Any) -> None:
    if not index.is_unique:
        raise InputError(
            f"{name} has the {what} {index[index.duplicated()][0]} more than once, "
            "so it cannot be paired by label. Drop or combine the repeats."
        )


def _shown(label: Any) -> str:
    return repr(label) if isinstance(label, str) else str(label)


def _unused(at: np.ndarray, index: Any) -> np.ndarray:
    return np.flatnonzero(np.bincount(at[at >= 0], minlength=len(index)) == 0)


def _levels_in_our_order(ours: Any, theirs: Any) -> Any:
    """Levels are paired by name, and those that are left by their order."""
    if ours.nlevels == 1 or ours.nlevels != theirs.nlevels or ours.names == theirs.names:
        return theirs
    our_names, their_names = ([x for x in side.names if x is not None] for side in (ours, theirs))
    called = ids.same_names(our_names, their_names)
    places = {called[x]: at for at, x in enumerate(theirs.names) if x in called}
    rest = iter([at for at in range(theirs.nlevels) if at not in places.values()])
    order = [places[x] if x in places else next(rest) for x in ours.names]
    return theirs.set_names([None] * len(order)).reorder_levels(order)


def _find_by_level(ours: Any, theirs: Any, name: str, notes: list[Note]) -> np.ndarray:
    ours, theirs = ours.remove_unused_levels(), theirs.remove_unused_levels()
    codes = []
    for our_level, their_level, our_codes in zip(
        ours.levels, theirs.levels, ours.codes, strict=True
    ):
        at = _find(our_level, their_level, name, notes)
        # The code -1 is a missing label, and -2 is none of theirs.
        codes.append(np.append(np.where(at < 0, -2, at), -1)[our_codes])
    from_arrays = type(ours).from_arrays
    return np.asarray(from_arrays(theirs.codes).get_indexer(from_arrays(codes)))


def _find(ours: Any, theirs: Any, name: str, notes: list[Note]) -> np.ndarray:
    """Equal labels first. Those left on both sides may differ only in how they are held."""
    if ours.dtype != theirs.dtype or ours.inferred_type != theirs.inferred_type:
        ours, theirs = _as_instants(ours, theirs)
    if _calendar(ours) and _calendar(theirs) and _calendar(ours) != _calendar(theirs):
        text = f"{name} has the {_calendar(theirs)} calendar, not {_calendar(ours)}"
        notes.append(Note("calendars", f"{text}, and is paired by the date as written"))
        require_unique("date", name, written := _written(theirs))
        return np.asarray(written.get_indexer(_written(ours)))
    at = np.array(theirs.get_indexer(ours))
    free, wanting = np.flatnonzero(at < 0), _unused(at, theirs)
    if len(free) and len(wanting) and ours.nlevels == theirs.nlevels == 1:
        is_time = _calendar(ours) or ours.dtype.kind == "m"
        near = (_near_times if is_time else _near_ids)(ours, free, theirs[wanting], name, notes)
        at[free[near[near >= 0]]] = wanting[near >= 0]
    return at


def _as_instants(*indexes: Any) -> tuple[Any, ...]:
    """Dates that are held in two ways, such as text, periods or Arrow's types, held in one."""
    import pandas as pd

    axes = [index_axis(x) for x in indexes if x.dtype.kind not in "biuf"]
    dated = [axis for axis in axes if axis is not None and axis.is_dated]
    if len(dated) < 2:
        return indexes
    # A month is not its first day.
    ratio = dated[0].steps.length / dated[1].steps.length
    if any(x.inferred_type == "period" for x in indexes) and not 0.8 < ratio < 1.25:
        return indexes
    given = [axis.times[np.argsort(axis.positions)] for axis in dated]
    return tuple(
        index
        if x.dtype.kind == "O"
        else pd.DatetimeIndex(stamps.instants(x), tz="UTC" if x.dtype == stamps.ZONED else None)
        for index, x in zip(indexes, given, strict=True)
    )


def _calendar(index: Any) -> str | None:
    if index.dtype.kind == "M":
        return "standard"
    if calendar := len(index) and getattr(index[0], "calendar", None):
        return str(calendar).replace("proleptic_gregorian", "standard")
    return None


def _written(dates: Any) -> Any:
    import pandas as pd

    local = Calendar(stamps.local(stamps.read_stamps("time", dates)))
    return pd.MultiIndex.from_arrays([local.year, local.month, local.day, local.second])


def _near_times(ours: Any, free: np.ndarray, theirs: Any, name: str, notes: list[Note]) -> Any:
    try:
        origin = ours.min()
        known, given = (np.asarray((x - origin) / np.timedelta64(1, "s")) for x in (ours, theirs))
    except TypeError:
        return np.full(len(theirs), -1)
    step = _usual_step(known)
    near = ids.nearest(known[free], given, min(_NOISE * step, 1.0))
    if count := int(((ids.nearest(known[free], given, step / 2.01) >= 0) & (near < 0)).sum()):
        text = f"{name} has times that are slightly off and are not paired ({count:,} in all)"
        notes.append(Note("unmatched-times", text))
    return near


def _usual_step(values: np.ndarray) -> float:
    steps = np.diff(np.sort(values[np.isfinite(values)]))
    return float(np.median(steps)) if len(steps) else np.inf


def _near_numbers(known: np.ndarray, free: np.ndarray, given: np.ndarray) -> np.ndarray:
    """Within float32's rounding, and well inside a step, which large values' rounding may span."""
    with np.errstate(over="ignore"):
        single = any(np.array_equal(x, x.astype("f4"), equal_nan=True) for x in (known, given))
    size = np.abs(known[np.isfinite(known)]).max(initial=0)
    rounding = ids.SINGLE_ROUNDING * np.abs(np.nan_to_num(given)) + 1e-12 * size
    limit = _usual_step(known) * (0.25 if single else _NOISE)
    near = ids.nearest(known[free], given, np.minimum(rounding, limit))
    # Two whole numbers are two ids, however long they are.
    whole = (known[free][near] == np.floor(known[free][near])) & (given == np.floor(given))
    return np.where(whole, -1, near)


def _near_ids(ours: Any, free: np.ndarray, theirs: Any, name: str, notes: list[Note]) -> Any:
    left, near = ours[free], np.full(len(theirs), -1)
    kinds = {ours.dtype.kind, theirs.dtype.kind}
    if kinds <= set("iuf"):
        if "f" in kinds:
            known, given = (x.to_numpy(float, na_value=np.nan) for x in (ours, theirs))
            near = _near_numbers(known, free, given)
        if ids.role(ours.name) != ids.LONGITUDES[0]:
            return near
    spelled = {ids.label(left[at]): at for at in np.flatnonzero(~left.isna())}
    texts = {ids.label(theirs[at]): at for at in np.flatnonzero((near < 0) & ~theirs.isna())}
    changes = ids.respellings(list(spelled), list(texts), ours.name)
    # Python's names are told apart by case.
    changes = {old: new for old, new in changes.items() if old == new or old.lower() != new.lower()}
    for old, new in changes.items():
        near[texts[old]] = spelled[new]
    for old, new in [pair for pair in changes.items() if pair[0] != pair[1]][:1]:
        notes.append(
            Note(
                "respelled",
                f"{old!r} of {name} is matched to {new!r}, which is spelled differently",
            )
        )
    return near
