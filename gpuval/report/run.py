"""What it takes to repeat a run: the command, the files that it read, and the versions."""

import glob
import hashlib
import os
import platform
import shlex
import subprocess
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import UTC, datetime
from importlib import metadata
from pathlib import Path

from gpuval._version import __version__
from gpuval.report import markup
from gpuval.report.markup import Html, tag

_PACKAGES = ("numpy", "scipy", "pandas", "pyarrow", "numba", "xarray", "dask", "matplotlib")
_PACKAGES_FOR_CUDA = ("cupy", "cupy-cuda12x", "cupy-cuda13x")
_LARGEST_HASHED = 2**31


@dataclass(frozen=True)
class Run:
    """`command` is the words to type, or Python as one string. `settings` is all the options."""

    command: Sequence[str] | str
    settings: Mapping[str, str]
    inputs: Sequence[Path]
    seed: int | None
    backend: str


def render(run: Run) -> Html:
    quoted = subprocess.list2cmdline if os.name == "nt" else shlex.join
    facts = [
        ("Seed", "none: nothing was drawn at random" if run.seed is None else run.seed),
        *((path, _fingerprint(path)) for path in run.inputs),
        ("Backend", run.backend),
        ("Versions", ", ".join(_versions())),
        ("System", f"{platform.system()} {platform.machine()}"),
        ("Written", f"{datetime.now(UTC):%Y-%m-%d %H:%M} UTC"),
    ]
    return markup.joined(
        [
            tag("p", "In the same folder, with the same data, this gives the same results:"),
            markup.verbatim(run.command if isinstance(run.command, str) else quoted(run.command)),
            markup.definitions(facts),
            markup.folded("All settings, with defaults", markup.definitions(run.settings.items())),
        ]
    )


def _fingerprint(path: Path) -> str:
    if str(path) == "-":
        return "standard input: give the command the same data again"
    if not path.exists() and glob.has_magic(str(path)):
        return "a pattern for several files"
    if not path.is_file():
        return "a folder" if path.is_dir() else "a stream: give the command the same data again"
    size = path.stat().st_size
    if size > _LARGEST_HASHED:
        return f"{size:,} bytes"
    with path.open("rb") as file:
        return f"{size:,} bytes, SHA-256 {hashlib.file_digest(file, 'sha256').hexdigest()}"


def _versions() -> list[str]:
    found = [f"gpuval {__version__}", f"Python {platform.python_version()}"]
    for name in (*_PACKAGES, *_PACKAGES_FOR_CUDA):
        try:
            found.append(f"{name} {metadata.version(name)}")
        except metadata.PackageNotFoundError:
            continue
    return found
