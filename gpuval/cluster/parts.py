"""The result of one partition, its file, and the joining of them all into the run's table.

A part's file is a ZIP archive, whose checksums show damage. It holds `part.json`, `rows.parquet`,
and for `--adjust max` the best score of each permutation in `best.npy`.
"""

import io
import json
import zipfile
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
import pandas as pd

from gpuval import evaluation
from gpuval.boundary import verdicts
from gpuval.evaluation import Evaluation, Settings
from gpuval.permutation import multiple

VERSION = 1


@dataclass(frozen=True)
class Part:
    """Rows not yet adjusted. For `best`, see `multiple.part_of_a_family`."""

    frame: Any
    backends: frozenset[str]
    best: np.ndarray | None


def write(part: Part, file: BinaryIO, run: str, index: int) -> None:
    about = {"version": VERSION, "run": run, "index": index, "backends": sorted(part.backends)}
    with zipfile.ZipFile(file, "w") as archive:
        archive.writestr("part.json", json.dumps(about))
        archive.writestr("rows.parquet", part.frame.to_parquet(index=False))
        if part.best is not None:
            np.save(best := io.BytesIO(), part.best)
            archive.writestr("best.npy", best.getvalue())


def read(path: Path, run: str, index: int, with_best: bool) -> Part | None:
    """The part, or None unless the file is whole and is that part of that run."""
    try:
        content = path.read_bytes()
    except FileNotFoundError:
        return None
    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            about, rows = json.loads(archive.read("part.json")), archive.read("rows.parquet")
            best = np.load(io.BytesIO(archive.read("best.npy"))) if with_best else None
    except MemoryError:
        raise
    except Exception:  # damaged bytes surface as any of a dozen kinds
        return None
    if (about["version"], about["run"], about["index"]) != (VERSION, run, index):
        return None
    return Part(pd.read_parquet(io.BytesIO(rows)), frozenset(about["backends"]), best)


def join(parts: Iterable[tuple[int, Part]], settings: Settings) -> Evaluation:
    """The table of numbered parts, which may come in any order, adjusted over the whole run."""
    frames, backends, best = {}, set[str](), None
    for index, part in parts:
        frames[index] = part.frame
        backends |= part.backends
        if part.best is not None:
            best = part.best if best is None else np.maximum(best, part.best)
    frame = pd.concat([frames[index] for index in sorted(frames)], ignore_index=True)
    if best is not None:
        scores, p = (frame[name].to_numpy(float) for name in ("pvalue_adjusted", "pvalue"))
        p = multiple.max_statistic(scores, best, p)
        verdict = frame["verdict"].mask(p > settings.alpha, verdicts.INVALIDATED)
        frame = frame.assign(pvalue_adjusted=p, verdict=verdict)
    return Evaluation(evaluation.adjusted(frame, settings), frozenset(backends))
