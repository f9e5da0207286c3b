"""Result tables out: checked before the work, written whole or not at all."""

import json
import math
import os
import re
import secrets
import shutil
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from gpuval.errors import InputError
from gpuval.tables.write_netcdf import write_netcdf

TABLE_SUFFIXES = (".csv", ".parquet", ".json", ".nc")

_FORMULA = re.compile(r"[\t\r]|\s*[=+@-]")
_PLAIN_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?")


def check_output(
    path: str | Path | None,
    inputs: Iterable[str | Path | None],
    suffixes: Sequence[str] = TABLE_SUFFIXES,
) -> None:
    """Refuse a path that has the wrong ending, is one of the inputs or cannot be written."""
    if path is None:
        return
    path = Path(path)
    for source in inputs:
        if source is not None and _lies_in(path, Path(source)):
            raise InputError(f"{path}: this would overwrite the input {source}. Pick another name.")
    _check_suffix(path, suffixes)
    if path.suffix.lower() == ".nc" and not all(map(find_spec, ("netCDF4", "xarray"))):
        raise ImportError(
            f'{path}: writing NetCDF needs the netcdf extra: pip install ".[netcdf]" in a clone.'
        )
    if path.exists() and not path.is_file():
        kind = "a folder" if path.is_dir() else "not an ordinary file"
        raise InputError(f"{path}: this is {kind}. Give the name of a file.")
    if not path.resolve().parent.is_dir():
        raise InputError(f"{path}: the folder {path.parent} does not exist. Create it first.")
    if path.exists() and not os.access(path, os.W_OK):
        raise InputError(f"{path}: the file is read-only. Pick another name.")
    probe = _temporary_beside(path.resolve())
    try:
        probe.touch(exist_ok=False)
        probe.unlink()
    except OSError as error:
        raise InputError(f"{path}: cannot be written ({error.strerror}).") from None


@contextmanager
def atomic_path(path: str | Path) -> Iterator[Path]:
    """A temporary path, with the same ending, that replaces `path` if the block succeeds."""
    target = Path(path).resolve()
    temporary = _temporary_beside(target)
    try:
        yield temporary
        if target.exists():
            shutil.copymode(target, temporary)
        temporary.replace(target)
    except OSError as error:
        if error.filename is not None and Path(os.fsdecode(error.filename)).name != temporary.name:
            raise
        reason = os.strerror(error.errno) if error.errno and error.errno > 0 else str(error)
        raise OSError(error.errno, reason, str(path)) from None
    finally:
        temporary.unlink(missing_ok=True)


def write_table(frame: Any, path: str | Path, grids: Iterable[str | Path] = ()) -> None:
    """Write a DataFrame, without its index, in the format that the path's ending names.

    `grids` are the inputs. NetCDF takes its coordinates from the first that has the series' places.
    """
    path = Path(path)
    _check_suffix(path, TABLE_SUFFIXES)
    if frame.columns.has_duplicates:
        name = frame.columns[frame.columns.duplicated()][0]
        raise InputError(
            f'{path}: the results have a column "{name}" of their own. '
            "Rename that column in the input."
        )
    write: dict[str, Callable[[Any, Path], None]] = {
        ".csv": _write_csv,
        ".parquet": _write_parquet,
        ".json": _write_json,
        ".nc": partial(write_netcdf, grids=grids),
    }
    with atomic_path(path) as temporary:
        write[path.suffix.lower()](frame, temporary)


def _check_suffix(path: Path, suffixes: Sequence[str]) -> None:
    if path.suffix.lower() not in suffixes:
        raise InputError(f"{path}: the name must end in {' or '.join(suffixes)}.")


def _lies_in(path: Path, source: Path) -> bool:
    """Whether `path` is `source` under any name, or is inside it (a Zarr or Parquet folder)."""
    if path.exists() and source.exists() and path.samefile(source):
        return True
    return path.resolve().is_relative_to(source.resolve())


def _temporary_beside(path: Path) -> Path:
    return path.with_name(f".gpuval-{secrets.token_hex(6)}{path.suffix}")


def _write_csv(frame: Any, path: Path) -> None:
    safe = frame.rename(columns=_not_a_formula)
    for name in safe.columns:
        if safe[name].dtype.kind in "OUT":
            safe[name] = safe[name].astype(object).map(_not_a_formula)
    # Unless "\r" is part of the line ending, the csv module of Python 3.11 leaves it unquoted.
    has_return = any("\r" in str(cell) for cell in safe.select_dtypes(exclude="number").values.flat)
    ending = "\r\n" if has_return else "\n"
    safe.to_csv(path, index=False, lineterminator=ending, encoding="utf-8")


def _not_a_formula(cell: Any) -> Any:
    """A leading apostrophe makes a spreadsheet show text that it would otherwise run."""
    if isinstance(cell, str) and _FORMULA.match(cell) and not _PLAIN_NUMBER.fullmatch(cell):
        return "'" + cell
    return cell


def _write_parquet(frame: Any, path: Path) -> None:
    frame.to_parquet(path, index=False)


def _write_json(frame: Any, path: Path) -> None:
    rows = frame.astype(object).where(frame.notna(), None).to_dict("records")
    lines = (
        json.dumps({name: _json_value(value) for name, value in row.items()}, ensure_ascii=False)
        for row in rows
    )
    path.write_text("[\n" + ",\n".join(lines) + "\n]\n", encoding="utf-8")


def _json_value(value: Any) -> Any:
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    if value is None or isinstance(value, int | str):
        return value
    return value.isoformat() if hasattr(value, "isoformat") else str(value)
