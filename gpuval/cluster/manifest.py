"""What a run is: its inputs, settings, seed and partitions, kept as versioned JSON."""

import hashlib
import json
from dataclasses import asdict, dataclass, fields, replace
from os import PathLike
from pathlib import Path
from typing import Any

from gpuval._version import __version__
from gpuval.boundary.advice import flag
from gpuval.cluster.inputs import Input
from gpuval.errors import InputError
from gpuval.evaluation import Settings
from gpuval.tables import Source, open_pairs
from gpuval.tables.join.units import area_file

FORMAT, VERSION = "gpuval-run", 2
READING = dict(open_pairs.__kwdefaults__ or {})
"""The options of reading, with their defaults."""
# Earlier releases whose unfinished runs this one can finish.
_RESUMABLE = ("0.1.0",)


@dataclass(frozen=True, eq=False)
class RunSpec:
    """What was asked for. `inputs`, `clues` and `reading` are arguments of `tables.open_pairs`."""

    inputs: list[Any]
    reading: dict[str, Any]
    settings: Settings
    shards: int = 1
    partition_size: int | None = None
    clues: bool = True

    def open(self) -> Source:
        return open_pairs(self.inputs, self.clues, **self.reading)

    @property
    def areas(self) -> str | None:
        """The digest of the table that --area names."""
        path = area_file(self.reading.get("area"))
        return Input.of(path).sha256 if path and path.exists() else None

    @property
    def paths(self) -> list[Path]:
        """Those of the inputs that are not in memory."""
        each = (x for i in self.inputs for x in (i.values() if isinstance(i, dict) else [i]))
        return [Path(x) for x in each if isinstance(x, str | PathLike)]

    @property
    def options(self) -> dict[str, Any]:
        """All that the user can set. Both tests are asked for by naming no null."""
        options = self.reading | asdict(self.settings)
        if options.pop("strict"):
            options["null"] = None
        options["metric"] = ",".join([options["metric"], *options.pop("further")])
        return {name: x for name, x in options.items() if name not in ("extra", "forecasts")}


@dataclass(frozen=True)
class Manifest:
    """Partition i holds the series `edges[i]:edges[i + 1]`, and belongs to shard i mod `shards`."""

    gpuval: str
    inputs: list[Input]
    models: list[str]
    reading: dict[str, Any]
    settings: dict[str, Any]
    shards: int
    partition_size: int | None
    edges: list[int]
    areas: str | None = None

    @classmethod
    def of(cls, spec: RunSpec, models: list[str], edges: list[int]) -> "Manifest":
        inputs = [Input.of(path) for path in spec.paths]
        reading, settings = _plain(spec.reading), _plain(asdict(spec.settings))
        cutting = spec.shards, spec.partition_size, edges
        return cls(__version__, inputs, models, reading, settings, *cutting, spec.areas)

    @property
    def partitions(self) -> int:
        return len(self.edges) - 1

    @property
    def run(self) -> str:
        """A digest of all that decides the parts. Each part carries it."""
        inputs = [[Path(x.path).name, x.sha256] for x in self.inputs]
        if self.areas is not None:
            inputs.append(["areas", self.areas])
        return _digest([self.gpuval, inputs, self.models, self.reading, self.settings, self.edges])

    @property
    def spec(self) -> RunSpec:
        """An option that came later than the manifest has its default."""
        paths, settings = [Path(x.path) for x in self.inputs], Settings(**_tuples(self.settings))
        reading = READING | _tuples(self.reading)
        clues = self.gpuval != "0.1.0"  # Its parts must not be joined to converted ones.
        return RunSpec(paths, reading, settings, self.shards, self.partition_size, clues)

    def as_begun(self, spec: RunSpec) -> RunSpec:
        """A run from before the strict test is finished without it, and its files read as then."""
        spec = replace(spec, clues=self.spec.clues)
        if "strict" in self.settings:
            return spec
        return replace(spec, settings=replace(spec.settings, strict=False))

    def difference(self, spec: RunSpec, models: list[str], series: int) -> str | None:
        """How `spec` and its data differ from this run, to follow "was started with"."""
        if self.gpuval not in (__version__, *_RESUMABLE):
            return f"gpuval {self.gpuval}, but this is {__version__}"
        ours, theirs = (x.options | {"partition_size": x.partition_size} for x in (self.spec, spec))
        for name, new in theirs.items():
            if _flag(name, ours[name]) != _flag(name, new):
                return f"{_flag(name, ours[name])}, but now has {_flag(name, new)}"
        if spec.shards not in (1, self.shards):
            return f"{self.shards} shard(s), but now has {spec.shards}"
        if len(self.inputs) != len(spec.paths):
            return f"{len(self.inputs)} input(s), but now has {len(spec.paths)}"
        for old, path in zip(self.inputs, spec.paths, strict=True):
            if not (old.is_at(path) or (self.gpuval == "0.1.0" and old.was_at(path))):
                return f"an input {Path(old.path).name}, from which {path} now differs"
        if spec.areas != self.areas:
            return f"other areas than {spec.reading['area']} now has"
        if models != self.models:
            return f"the models {', '.join(self.models)}, but now has {', '.join(models)}"
        if series != self.edges[-1]:
            return f"{self.edges[-1]:,} series, but now has {series:,}"
        return None

    def to_json(self) -> str:
        content = {"format": FORMAT, "version": VERSION, **asdict(self)}
        return json.dumps({**content, "checksum": _digest(content)}, indent=1) + "\n"

    @classmethod
    def from_json(cls, text: bytes, path: Path) -> "Manifest":
        damaged = f"{path}: this is damaged, or is not the manifest of a gpuval run."
        try:
            content = dict(json.loads(text))
        except (ValueError, TypeError, RecursionError):
            raise InputError(f"{damaged} Restore it, or start a new --run-dir.") from None
        if content.get("format") == FORMAT and content.get("version") not in (1, VERSION):
            raise InputError(
                f"{path}: its format has version {content.get('version')!r}, but gpuval "
                f"{__version__} reads up to version {VERSION}. Upgrade gpuval."
            )
        if content.pop("checksum", None) != _digest(content):
            raise InputError(f"{damaged} Restore it, or start a new --run-dir.")
        known = {*READING, *(f.name for f in fields(Settings))}
        if unknown := {*content["reading"], *content["settings"]} - known:
            raise InputError(
                f"{path}: gpuval {content['gpuval']} wrote it, with a setting {min(unknown)} that "
                f"gpuval {__version__} lacks. Upgrade gpuval."
            )
        content["inputs"] = [Input(**x) for x in content["inputs"]]
        return cls(**{f.name: content[f.name] for f in fields(cls) if f.name in content})


def _plain(values: dict[str, Any]) -> dict[str, Any]:
    return dict(json.loads(json.dumps(values)))


def _tuples(values: dict[str, Any]) -> dict[str, Any]:
    return {name: tuple(x) if isinstance(x, list) else x for name, x in values.items()}


def _digest(content: Any) -> str:
    return hashlib.sha256(json.dumps(content, sort_keys=True).encode()).hexdigest()


def _flag(name: str, value: Any) -> str:
    if isinstance(value, list | tuple):
        value = ",".join(map(str, value)) or None
    return f"no {flag(name)}" if value is None or value is False else f"{flag(name)} {value}"
