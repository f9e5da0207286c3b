"""A forecast equation that outlives the data: save it, load it, and forecast a new year."""

import json
import os
from collections.abc import Mapping
from dataclasses import asdict, dataclass, fields
from pathlib import Path
from typing import Any, Literal, Self

import numpy as np

from gpuval.backend.dispatch import NUMPY
from gpuval.boundary import Layout, Note, Notes, Precision, Result, as_float, checks, containers
from gpuval.boundary.batch import read_values
from gpuval.boundary.matching import require_unique
from gpuval.boundary.precision import coarsest, precision_of
from gpuval.cvse import transforms
from gpuval.errors import InputError, InputTypeError
from gpuval.hints import Values

FORMAT = "gpuval-equation"
VERSION = 1

# Normal deviates by chance of exceedance. NRCS's M4 rounds them to three decimals, and the same
# rounding here lets a forecaster reproduce its volumes digit for digit.
DEVIATES = {90: -1.282, 70: -0.524, 50: 0.0, 30: 0.524, 10: 1.282}
NESTED = "nested_"


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Forecast(Result):
    """The volumes with a 90, 70, 50, 30 and 10% chance of being exceeded. 90% is the low one.

    Attributes
    ----------
    nested_exceedance_90, nested_exceedance_70, nested_exceedance_50
        From the nested error, which allows for the search. Quote these. They are None if the
        equation has no nested error.
    nested_exceedance_30, nested_exceedance_10
        The same.
    exceedance_90, exceedance_70, exceedance_50, exceedance_30, exceedance_10
        From the error that was asked for. The leave-one-out error is too small after a search.
    notes, backend
        Remarks, and where the call ran.

    Examples
    --------
    >>> model = cvse.regress([[0], [0], [2], [2]], [0, 2, 4, 6])
    >>> round(float(model.equation().forecast([1.5]).exceedance_90), 2)
    1.44
    """

    exceedance_90: Values
    exceedance_70: Values
    exceedance_50: Values
    exceedance_30: Values
    exceedance_10: Values
    notes: Values
    backend: str
    nested_exceedance_90: Values | None = None
    nested_exceedance_70: Values | None = None
    nested_exceedance_50: Values | None = None
    nested_exceedance_30: Values | None = None
    nested_exceedance_10: Values | None = None

    def __repr__(self) -> str:
        title, *lines = super().__repr__().splitlines()
        return "\n".join([title, *sorted(lines, key=lambda x: not x.lstrip().startswith(NESTED))])


@dataclass(frozen=True, kw_only=True)
class Equation:
    """transform(target) = coefficients[0] + Σ coefficients[j]·predictors[j − 1].

    Attributes
    ----------
    target, predictors, coefficients, transform
        The terms of that formula.
    lowest, highest, n
        Each predictor's range in the `n` years fitted.
    cvse, loo_error, nested_error
        The CVSE, √(PRESS/n), and the error of nested validation or None. All are on the transformed
        scale.

    Examples
    --------
    >>> model = cvse.regress([[0], [0], [2], [2]], [0, 2, 4, 6])
    >>> round(float(model.equation().forecast([1.5]).exceedance_50), 9)
    4.0
    """

    target: str | None
    predictors: tuple[str | int, ...]
    coefficients: tuple[float, ...]
    lowest: tuple[float, ...]
    highest: tuple[float, ...]
    transform: str | None
    n: int
    cvse: float
    loo_error: float
    nested_error: float | None = None

    def __post_init__(self) -> None:
        _check(self)

    def forecast(self, X: Any, *, error: Literal["loo", "nested"] = "loo") -> Forecast:
        """The exceedance volumes ŷ + z·s, in the target's own units, computed on the host.

        Parameters
        ----------
        X
            The predictors by name (a dict, or a pandas or xarray object), or an array
            (..., predictors) in this equation's order.
        error : {"loo", "nested"}
            The s of the `exceedance_` fields: `loo_error`, as in NRCS's M4, or `nested_error`.

        Returns
        -------
        Forecast
            With the band from `nested_error` too, whenever the equation has one.
        """
        spreads = {"": self._spread(error)}
        if self.nested_error is not None:
            spreads[NESTED] = self.nested_error
        X = containers.understood("X", X)
        rows, layout, precision = self._read(X)
        rows = np.where(np.isfinite(rows), rows, np.nan)
        centre = self.coefficients[0] + rows @ np.array(self.coefficients[1:])
        volumes = {
            f"{band}exceedance_{chance}": transforms.backward(centre + z * spread, self.transform)
            for band, spread in spreads.items()
            for chance, z in DEVIATES.items()
        }
        notes = Notes(len(rows))
        for name, x, low, high in zip(
            self.predictors, rows.T, self.lowest, self.highest, strict=True
        ):
            outside = (x < precision.bounds(low)[0]) | (x > precision.bounds(high)[1])
            notes.add(np.isnan(x), Note("missing", f"predictor {name} is missing"))
            notes.add(outside, Note("outside", f"predictor {name} is outside its fitted range"))
        for band in spreads:
            notes.add(volumes[f"{band}exceedance_90"] < 0, Note("negative", "a volume is negative"))
        return Forecast(
            **{name: layout.restore(values) for name, values in volumes.items()},
            notes=layout.restore(notes.texts),
            backend=layout.backend.name,
            _layout=layout,
            _notes=notes.found,
        )

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write versioned JSON. Numbers come back from it exactly."""
        document = {"format": FORMAT, "version": VERSION, **asdict(self)}
        text = json.dumps(document, indent=2, ensure_ascii=False, allow_nan=False)
        Path(path).write_text(text + "\n", encoding="utf-8")

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> Self:
        """Read what `save` wrote, in this release or an earlier one."""
        document = _read_document(Path(path))
        names = [f.name for f in fields(cls)]
        if absent := [name for name in names if name not in document]:
            raise InputError(f"{path}: the equation lacks {', '.join(absent)}.")
        values: dict[str, Any] = {
            k: tuple(v) if isinstance(v, list) else v for k, v in document.items() if k in names
        }
        try:
            return cls(**values)
        except (TypeError, ValueError) as error:
            raise InputError(f"{path}: {error}") from None

    def _spread(self, error: str) -> float:
        if checks.one_of("error", error, ("loo", "nested")) == "loo":
            return self.loo_error
        if self.nested_error is None:
            raise InputError(
                "This equation was made without nested validation, so it has no nested error."
            )
        return self.nested_error

    def _read(self, X: Any) -> tuple[np.ndarray, Layout, Precision]:
        if containers.is_xarray(X):
            X = _by_predictor(X, str(self.predictors[0]))
        if isinstance(X, Mapping) or containers.is_pandas(X):
            named = {f"The predictor {p!r}": _lookup(X, p) for p in self.predictors}
            columns, layout = read_values(named, "numpy")
            return np.stack(columns, axis=-1), layout, coarsest(map(precision_of, named.values()))
        rows, width = as_float("X", X, NUMPY), len(self.predictors)
        if rows.shape[-1:] != (width,):
            raise InputError(
                f"The last axis of X must hold the predictors {list(self.predictors)} and no "
                f"others, but X has shape {rows.shape}."
            )
        return rows.reshape(-1, width), Layout(rows.shape[:-1], NUMPY), precision_of(X)


def _by_predictor(X: Any, first: str) -> dict[Any, Any]:
    """A DataArray cut along the dimension whose labels hold the `first` predictor."""
    for dim in reversed(X.dims):
        if first in map(str, X.get_index(dim)):
            require_unique("predictor", "X", X.get_index(dim))
            return {name: X.isel({dim: j}, drop=True) for j, name in enumerate(X.get_index(dim))}
    if X.name == first:
        return {first: X}
    raise InputError(f"The equation needs {first!r}, but no dimension of X has that label.")


def _lookup(values: Any, predictor: str | int) -> Any:
    names = list(values.keys())
    found = [name for name in names if str(name) == str(predictor)]
    if len(found) != 1:
        raise InputError(
            f"The equation needs one predictor named {predictor!r}, but X has {len(found)}. "
            f"Its names are: {', '.join(map(str, names))}."
        )
    return values[found[0]]


def _read_document(path: Path) -> dict[str, Any]:
    try:
        # From bytes, json detects the UTF-16 and byte-order marks that Windows editors leave.
        document = json.loads(path.read_bytes())
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path} is not a saved equation: it is not JSON ({error}).") from None
    if not isinstance(document, dict) or document.get("format") != FORMAT:
        raise InputError(f'{path} is not a saved equation: it lacks "format": "{FORMAT}".')
    if document.get("version") != VERSION:
        raise InputError(
            f"{path} has format version {document.get('version')!r}, but this release reads "
            f"version {VERSION}. Upgrade gpuval."
        )
    return document


def _check(equation: Equation) -> None:
    """An equation may come from a file that was edited by hand."""
    names = equation.predictors
    if not isinstance(names, tuple | list) or not all(isinstance(p, str | int) for p in names):
        raise InputTypeError(f"predictors must be a list of names or positions, but is {names!r}.")
    if not names or len(set(names)) < len(names):
        raise InputError(f"predictors must be one or more distinct names, but is {names!r}.")
    for name, extra in (("coefficients", 1), ("lowest", 0), ("highest", 0)):
        values, length = getattr(equation, name), len(names) + extra
        if not isinstance(values, tuple | list) or len(values) != length:
            raise InputError(f"{name} must be a list of {length} numbers, but is {values!r}.")
        for value in values:
            checks.number(f"each of {name}", value)
    transforms.check(equation.transform)
    checks.whole_number("n", equation.n, 1)
    for name in ("cvse", "loo_error", "nested_error"):
        value = getattr(equation, name)
        if (value is not None or name != "nested_error") and checks.number(name, value) < 0:
            raise InputError(f"{name} must be 0 or more, but is {value!r}.")
