"""What a run is: its inputs, settings, seed and partitions, kept as versioned JSON."""

import hashlib
import json
from dataclasses import asdict, dataclass, fields
from pathlib import Path
from typing import Any

from gpuval._version import __version__
from gpuval.cluster.inputs import Input
from gpuval.errors import InputError
from gpuval.evaluation import Settings

FORMAT, VERSION = "gpuval-run", 1


@dataclass(frozen=True)
class Request:
    """What was asked for. `reading` holds the keywords of `tables.open_pairs`."""

    files: list[Path]
    reading: dict[str, Any]
    settings: Settings
    shards: int = 1
    partition_size: int | None = None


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

    @classmethod
    def of(cls, request: Request, models: list[str], edges: list[int]) -> "Manifest":
        inputs = [Input.of(path) for path in request.files]
        reading, settings = _plain(request.reading), _plain(asdict(request.settings))
        size = request.partition_size
        return cls(__version__, inputs, models, reading, settings, request.shards, size, edges)

    @property
    def partitions(self) -> int:
        return len(self.edges) - 1

    @property
    def run(self) -> str:
        """A digest of all that decides the parts. Each part carries it."""
        inputs = [[Path(x.path).name, x.sha256] for x in self.inputs]
        return _digest([self.gpuval, inputs, self.models, self.reading, self.settings, self.edges])

    def read_settings(self) -> Settings:
        """A setting that came later than the manifest has its default."""
        lists: Any = {k: tuple(v) for k, v in self.settings.items() if isinstance(v, list)}
        return Settings(**self.settings | lists)

    def difference(self, request: Request, models: list[str]) -> str | None:
        """How `request` differs from this run, to follow "was started with"."""
        if self.gpuval != __version__:
            return f"gpuval {self.gpuval}, but this is {__version__}"
        ours = {
            **self.reading,
            **asdict(self.read_settings()),
            "partition_size": self.partition_size,
        }
        theirs = {**request.reading, **asdict(request.settings)}
        for name, new in (theirs | {"partition_size": request.partition_size}).items():
            # The extra columns follow from the settings, which have flags to name.
            if name != "extra" and _flag(name, ours.get(name)) != _flag(name, new):
                return f"{_flag(name, ours.get(name))}, but now has {_flag(name, new)}"
        if request.shards not in (1, self.shards):
            return f"{self.shards} shard(s), but now has {request.shards}"
        if len(self.inputs) != len(request.files):
            return f"{len(self.inputs)} input(s), but now has {len(request.files)}"
        for old, path in zip(self.inputs, request.files, strict=True):
            if not old.is_at(path):
                return f"an input {Path(old.path).name}, from which {path} now differs"
        if models != self.models:
            return f"the models {', '.join(self.models)}, but now has {', '.join(models)}"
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
        if content.get("format") == FORMAT and content.get("version") != VERSION:
            raise InputError(
                f"{path}: its format has version {content.get('version')!r}, but gpuval "
                f"{__version__} reads version {VERSION}. Upgrade gpuval."
            )
        if content.pop("checksum", None) != _digest(content):
            raise InputError(f"{damaged} Restore it, or start a new --run-dir.")
        if unknown := set(content["settings"]) - {f.name for f in fields(Settings)}:
            raise InputError(
                f"{path}: gpuval {content['gpuval']} wrote it, with a setting {min(unknown)} that "
                f"gpuval {__version__} lacks. Upgrade gpuval."
            )
        content["inputs"] = [Input(**x) for x in content["inputs"]]
        return cls(**{f.name: content[f.name] for f in fields(cls)})


def _plain(values: dict[str, Any]) -> dict[str, Any]:
    return dict(json.loads(json.dumps(values)))


def _digest(content: Any) -> str:
    return hashlib.sha256(json.dumps(content, sort_keys=True).encode()).hexdigest()


def _flag(name: str, value: Any) -> str:
    flag = "--" + name.replace("_", "-")
    if isinstance(value, list | tuple):
        value = ",".join(map(str, value)) or None
    return f"no {flag}" if value is None or value is False else f"{flag} {value}"
