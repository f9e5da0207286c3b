"""A run's folder: one manifest, and a file for each finished partition. Shards may share it."""

import errno
import os
import secrets
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import BinaryIO

from gpuval.cluster import parts
from gpuval.cluster.manifest import Manifest, RunSpec
from gpuval.errors import InputError
from gpuval.evaluation import Part

MANIFEST = "manifest.json"
_UNFINISHED = ".unfinished-"
# Another shard may be writing a younger file.
_ABANDONED_AFTER_SECONDS = 3600


@dataclass(frozen=True)
class RunFolder:
    path: Path
    manifest: Manifest

    @classmethod
    def find(cls, path: Path) -> "RunFolder | None":
        """The run at `path`, or None if none has started there."""
        if path.exists() and not path.is_dir():
            raise InputError(f"{path}: this is a file. A run needs a folder.")
        # In this order, since another shard may write the manifest and then a part at any moment.
        has_parts = any(path.glob("part-*.zip"))
        if (path / MANIFEST).exists():
            return cls(path, Manifest.from_json((path / MANIFEST).read_bytes(), path / MANIFEST))
        if has_parts:
            raise InputError(f"{path}: it has parts, but no {MANIFEST}. Restore that file.")
        return None

    @classmethod
    def start(cls, path: Path, manifest: Manifest, spec: RunSpec) -> "RunFolder":
        """Write the manifest. If another shard got there first, its manifest holds for all."""
        with _writing(path):
            path.mkdir(parents=True, exist_ok=True)
            _write(path / MANIFEST, lambda file: file.write(manifest.to_json().encode()), _link)
        folder = cls.find(path)
        assert folder is not None
        if (folder.manifest.run, folder.manifest.shards) != (manifest.run, manifest.shards):
            folder.require(spec, manifest.models, manifest.edges[-1])
        return folder

    def require(self, spec: RunSpec, models: list[str], series: int) -> None:
        if difference := self.manifest.difference(spec, models, series):
            raise InputError(
                f"{self.path}: this run was started with {difference}. Repeat the first command "
                "to resume it, or give another --run-dir."
            )

    def save(self, index: int, part: Part) -> None:
        with _writing(self.path):
            _write(self.file(index), lambda file: parts.write(part, file, self._run, index))

    def load(self, index: int) -> Part | None:
        """None if the part is missing or damaged."""
        with_best = self.manifest.spec.settings.is_joint
        return parts.read(self.file(index), self._run, index, with_best)

    def file(self, index: int) -> Path:
        return self.path / f"part-{index:05}.zip"

    def tidy(self) -> None:
        """Remove what a killed run left half written."""
        for file in self.path.glob(f"{_UNFINISHED}*"):
            with suppress(OSError):
                if time.time() - file.stat().st_mtime > _ABANDONED_AFTER_SECONDS:
                    file.unlink()

    @cached_property
    def _run(self) -> str:
        return self.manifest.run


def open_all(paths: Sequence[Path]) -> list[RunFolder]:
    """Folders that hold parts of one and the same run."""
    folders: list[RunFolder] = []
    for path in paths:
        folder = RunFolder.find(path)
        if folder is None:
            what = f"it has no {MANIFEST}" if path.exists() else "there is no such folder"
            raise InputError(f"{path}: {what}. Give the --run-dir of gpuval evaluate.")
        if folders and folder.manifest.run != folders[0].manifest.run:
            seeds = [str(x.manifest.settings["seed"]) for x in (folders[0], folder)]
            why = "their inputs, settings, partitions or versions of gpuval differ"
            if seeds[0] != seeds[1]:
                why = f"shards must share a seed, but theirs are {' and '.join(seeds)}"
            raise InputError(f"{paths[0]} and {path} hold different runs: {why}.")
        folders.append(folder)
    return folders


def every_part(folders: Sequence[RunFolder]) -> Iterator[tuple[int, Part]]:
    """Each part once, from the first folder that has it whole. Raises at the end if any has not."""
    manifest, missing = folders[0].manifest, []
    for index in range(manifest.partitions):
        part = next(filter(None, (folder.load(index) for folder in folders)), None)
        if part is None:
            missing.append(index)
        else:
            yield index, part
    if missing:
        damaged = [str(x.file(i)) for i in missing for x in folders if x.file(i).exists()]
        shards = _ranges(sorted({index % manifest.shards for index in missing}))
        cure = "Run the same gpuval evaluate again to finish it."
        if manifest.shards > 1:
            cure = f"Missing shards, of {manifest.shards}: {shards}. Run those again."
        raise InputError(
            f"{folders[0].path}: the run lacks {len(missing):,} of its {manifest.partitions:,} "
            f"parts{f' ({damaged[0]} is damaged)' if damaged else ''}. {cure}"
        )


def _ranges(numbers: list[int]) -> str:
    """As Slurm's --array takes them: 1,4,5,7-9."""
    runs: list[list[int]] = []
    for number in numbers:
        if runs and runs[-1][-1] == number - 1:
            runs[-1].append(number)
        else:
            runs.append([number])
    return ",".join(f"{x[0]}-{x[-1]}" if len(x) > 2 else ",".join(map(str, x)) for x in runs)


def _write(
    path: Path,
    fill: Callable[[BinaryIO], object],
    publish: Callable[[Path, Path], object] = Path.replace,
) -> None:
    """Whole or not at all, even if the machine loses power."""
    temporary = path.with_name(_UNFINISHED + secrets.token_hex(8))
    try:
        with temporary.open("xb") as file:
            fill(file)
            file.flush()
            os.fsync(file.fileno())
        publish(temporary, path)
    finally:
        temporary.unlink(missing_ok=True)


def _link(temporary: Path, path: Path) -> None:
    """Publish a file unless there is one. Without hard links that cannot be done in one step."""
    try:
        path.hardlink_to(temporary)
    except OSError:
        if not path.exists():
            temporary.replace(path)


@contextmanager
def _writing(folder: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        full = error.errno in (errno.ENOSPC, errno.EDQUOT)
        cause = "the disk is full" if full else "cannot be written"
        raise OSError(
            f"{folder}: {cause} ({error.strerror}). The parts finished so far are whole. "
            f"{'Make room' if full else 'Mend that'} and run the same command again."
        ) from error
