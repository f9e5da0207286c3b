"""Read forecasts that have members or quantiles into `(series, member, time)` arrays.

Labels are matched by the boundary, as for any other call: it is given a stand-in for one member,
whose values say where each forecast lies in the input.
"""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from gpuval.backend import Array, Backend, namespace, select, take, to_host
from gpuval.boundary import Batch, Note, as_float, checks, containers, read_batch
from gpuval.boundary.precision import Precision, precision_of
from gpuval.boundary.time_axis import time_order
from gpuval.boundary.units import unit_notes
from gpuval.errors import InputError, InputTypeError
from gpuval.hints import BackendName

_MEMBER_NAMES = {"member", "realization", "realisation", "number", "ensemble", "quantile"}


@dataclass(frozen=True)
class Members:
    """`values` is `(series, member, time)`, and is never written to. `labels` are the members'."""

    values: Array
    precision: Precision
    labels: Any = None


def read_forecasts(
    observed: Any, forecasts: dict[str, Any], member_dim: Any, dim: str | None, backend: BackendName
) -> tuple[Batch, list[Members]]:
    """The observations as a batch, and each named forecast, all in order of time.

    Any forecast but the first may lack the members' axis, and is then a single member.
    """
    notes = list(unit_notes({"observed": observed, **forecasts}))
    observed = containers.understood("observed", observed)
    given = {name: containers.understood(name, x) for name, x in forecasts.items()}
    chosen = select(backend, observed, *given.values())
    sources = {
        name: _source(name, x, observed, member_dim, chosen, notes, optional=i > 0)
        for i, (name, x) in enumerate(given.items())
    }
    inputs = {"observed": observed} | {name: x.stand_in for name, x in sources.items()}
    batch = _read_beside(inputs, dim, chosen)
    order = time_order(batch.times)
    members = [
        Members(_arranged(source, places, batch, order), precision_of(given[name]), source.labels)
        for (name, source), places in zip(sources.items(), batch.arrays[1:], strict=True)
    ]
    batch = replace(batch, arrays=(chosen.asarray(batch.arrays[0]),), notes=(*batch.notes, *notes))
    if order is not None:
        arrays = (take(batch.arrays[0], order, axis=1),)
        batch = replace(batch, arrays=arrays, times=batch.times[order], order=order)
    return batch, members


def _read_beside(inputs: dict[str, Any], dim: str | None, chosen: Backend) -> Batch:
    """The stand-ins are on the host, so the whole batch is read there. Results go to `chosen`."""
    if not containers.is_labelled(inputs["observed"]):
        precision = precision_of(inputs["observed"])
        observed = to_host(as_float("observed", inputs["observed"], select("numpy")))
        batch = read_batch(inputs | {"observed": observed}, dim=dim, backend="numpy")
        batch = replace(batch, precisions=(precision,))
    else:
        batch = read_batch(inputs, dim=dim, backend="numpy")
    layout = replace(batch.layout, backend=chosen)
    return replace(batch, layout=layout, precisions=batch.precisions[:1])


@dataclass(frozen=True)
class _Stack:
    """`values` is `(..., member, time)`. `stand_in` has one member's shape and labels, and numbers
    its cells, which `values` then has along its last axis. A plain array's has only the shape.
    """

    values: Array
    stand_in: Any
    labels: Any = None


def _source(
    name: str,
    given: Any,
    observed: Any,
    member_dim: Any,
    backend: Backend,
    notes: list[Note],
    optional: bool,
) -> _Stack:
    if containers.is_dataset(given):
        raise InputTypeError(
            f"{name} is a Dataset. Pass one of its variables, or if each is a member, all of them "
            'with .to_dataarray("member").'
        )
    if containers.is_xarray(given):
        along = _member_dimension(name, given, observed, member_dim, notes, optional)
        found = _of_xarray(name, given, along, backend)
    elif containers.is_pandas(given):
        found = _of_pandas(name, given, observed, member_dim, backend, optional)
    else:
        found = _of_array(name, as_float(name, given, backend), observed, member_dim, optional)
        if found.values.ndim == np.ndim(observed) > 1:
            text = f"{name} has no more axes than observed, so its {found.values.shape[-2]} rows"
            notes.append(Note("shared-members", f"{text} are taken for members of every series"))
    if not found.values.shape[-2]:
        raise InputError(f"{name} must have at least one member, but has none.")
    return found


def _of_array(name: str, values: Array, observed: Any, axis: Any, optional: bool) -> _Stack:
    xp = namespace(values)
    if optional and values.ndim and values.ndim in (1, np.ndim(observed)):
        values = values[..., None, :]
    elif values.ndim < 2:
        raise InputError(
            f"{name} must have shape (..., member, time), but has shape {values.shape}. For a "
            f"single member, pass {name}[None]."
        )
    elif isinstance(axis, str):
        raise InputError(f"member_dim={axis!r} needs labels, but {name} has none. Pass its axis.")
    elif axis is not None:
        at = checks.whole_number("member_dim", axis, -values.ndim, values.ndim - 1)
        values = xp.moveaxis(values, at, -2)
    *series, count, times = values.shape
    if np.ndim(observed) == 1 and len(series) == 0 and count == np.shape(observed)[0] != times:
        raise InputError(
            f"{name} must have shape (..., member, time), but has shape {values.shape} for "
            f"{count:,} times. If the members are last, pass member_dim=-1."
        )
    stand_in = np.broadcast_to(0.0, (*series, times))
    if series and containers.is_pandas(observed) and observed.ndim == 2:
        stand_in = np.moveaxis(stand_in, -1, 0)
    return _Stack(values, stand_in)


def _member_dimension(
    name: str, given: Any, observed: Any, member_dim: Any, notes: list[Note], optional: bool
) -> Any:
    """None for a single member."""
    theirs = getattr(observed, "dims", ())
    if member_dim in theirs:
        raise InputError(f"observed must not have the members' dimension, {member_dim!r}.")
    if member_dim in given.dims:
        return member_dim
    extra = [d for d in given.dims if d not in theirs]
    named = [d for d in extra if _MEMBER_NAMES & set(str(d).lower().rstrip("s").split("_"))]
    if len(named) == 1 and (member_dim is None or optional):
        return named[0]
    if optional and not named:
        return None
    if member_dim is None and theirs and len(extra) == 1:
        notes.append(Note("member-dim", f"the dimension {extra[0]} is taken for the members"))
        return extra[0]
    raise InputError(
        f"member_dim must name the members' dimension of {name}, one of {given.dims}, but is "
        f"{member_dim!r}."
    )


def _of_xarray(name: str, given: Any, along: Any, backend: Backend) -> _Stack:
    if along is None:
        given = given.expand_dims(along := "_member")
    if not given.sizes[along]:
        raise InputError(f"{name} must have at least one member, but has none.")
    one = given.isel({along: 0}, drop=True)
    values = as_float(name, given.transpose(along, ...).data, backend)
    cells = namespace(values).reshape(values, (given.sizes[along], one.size))
    return _Stack(cells, _numbered(one), given.indexes.get(along))


def _of_pandas(
    name: str, given: Any, observed: Any, level: Any, backend: Backend, optional: bool
) -> _Stack:
    """The members are the columns, or a level of the columns or of a long Series' index."""
    import pandas as pd

    if given.ndim == 1 and level is not None and level in given.index.names:
        given = given.unstack(level)
    wide = getattr(observed, "ndim", 1) == 2
    flat = given.ndim == 2 and given.columns.nlevels == 1
    if optional and (given.ndim == 1 or (wide and flat)):
        return _Stack(as_float(name, given, backend).reshape(1, -1), _numbered(given))
    if flat and (level == given.columns.name is not None or (level is None and not wide)):
        cells = as_float(name, given, backend).T
        return _Stack(cells, _numbered(given.iloc[:, 0]), given.columns)
    if given.ndim == 1 or level is None or level not in given.columns.names:
        raise InputError(
            f"{name} must have a column for each member, or member_dim must name the level of its "
            f"columns or index that holds them, but member_dim is {level!r}."
        )
    labels = given.columns.unique(level)
    series = given.columns.droplevel(level).unique()
    frames = [given.xs(x, axis=1, level=level).reindex(columns=series) for x in labels]
    values = as_float(name, pd.concat(frames), backend)
    return _Stack(values.reshape(len(labels), -1), _numbered(frames[0]), labels)


def _numbered(one: Any) -> Any:
    numbers = np.arange(float(one.size)).reshape(one.shape)
    if containers.is_xarray(one):
        return one.copy(deep=False, data=numbers).drop_encoding()
    numbered = type(one)(numbers, *one.axes)
    numbered.attrs = one.attrs
    return numbered


def _arranged(source: _Stack, places: np.ndarray, batch: Batch, order: np.ndarray | None) -> Array:
    """The values that the aligned stand-in points to. Where it has a gap, so have they."""
    values, xp = source.values, namespace(source.values)
    if not containers.is_labelled(source.stand_in):
        shape = tuple(values.shape[-2:])
        whole = xp.broadcast_to(values, (*batch.layout.shape, *shape))
        values = xp.reshape(whole, (batch.layout.size, *shape))
        return values if order is None else take(values, order, axis=2)
    places = places if order is None else places[:, order]
    if (absent := np.isnan(places)).any():
        gap = xp.full((values.shape[0], 1), xp.nan, dtype=values.dtype, device=values.device)
        places = np.where(absent, values.shape[1], places)
        values = xp.concat([values, gap], axis=1)
    return xp.permute_dims(take(values, places.astype(np.int64), axis=1), (1, 0, 2))


def stated_levels(forecast: Members) -> np.ndarray | None:
    """The members' labels, if they are all between 0 and 1."""
    if forecast.labels is None or forecast.labels.dtype.kind != "f":
        return None
    labels = np.asarray(forecast.labels, float)
    return labels if ((labels > 0) & (labels < 1)).all() else None


def read_levels(levels: Any, quantiles: Members) -> np.ndarray:
    """Each quantile's level. Labels that are levels stand for `levels`, and must agree with it."""
    stated, count = stated_levels(quantiles), quantiles.values.shape[1]
    if levels is None and stated is None:
        raise InputError("levels must give each quantile's level, such as [0.1, 0.5, 0.9].")
    listed = stated.round(7) if levels is None and stated is not None else np.ravel(levels)
    found = np.array([checks.fraction("Each of levels", x) for x in listed.tolist()])
    if len(found) != count or len(np.unique(found)) != count:
        raise InputError(
            f"levels must hold a different level for each of the {count} quantiles, but is "
            f"{found.tolist()}."
        )
    if stated is None:
        return found
    if not np.allclose(np.sort(stated), np.sort(found), rtol=0, atol=1e-6):
        raise InputError(f"levels is {found.tolist()}, but the labels are {stated.tolist()}.")
    return np.asarray(np.sort(found)[np.argsort(np.argsort(stated))])
