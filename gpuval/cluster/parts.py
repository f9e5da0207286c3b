"""The file of one partition's result.

It is a ZIP archive, whose checksums show damage. It holds `part.json`, `rows.parquet`,
and for `--adjust max` the best score of each permutation in `best.npy`. In the rows, `notes`
is JSON: a list of [code, text, text in the command or null]. In version 1 it was the words alone.
"""

import io
import json
import zipfile
from dataclasses import astuple
from pathlib import Path
from typing import BinaryIO

import numpy as np
import pandas as pd

from gpuval.boundary.notes import Note, Remarks
from gpuval.evaluation import Part
from gpuval.permutation.nulls import dependence

VERSION = 2


def write(part: Part, file: BinaryIO, run: str, index: int) -> None:
    about = {"version": VERSION, "run": run, "index": index, "backends": sorted(part.backends)}
    stored = {x: json.dumps(list(map(astuple, x))) for x in set(part.frame["notes"])}
    rows = part.frame.assign(notes=[stored[remarks] for remarks in part.frame["notes"]])
    with zipfile.ZipFile(file, "w") as archive:
        archive.writestr("part.json", json.dumps(about))
        archive.writestr("rows.parquet", rows.to_parquet(index=False))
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
    if about["version"] not in (1, VERSION) or (about["run"], about["index"]) != (run, index):
        return None
    frame = pd.read_parquet(io.BytesIO(rows))
    parse = _notes_of_version_1 if about["version"] == 1 else _notes
    remarks = {text: parse(text) for text in frame["notes"].unique()}
    frame["notes"] = np.fromiter(map(remarks.get, frame["notes"]), dtype=object)
    return Part(frame, frozenset(about["backends"]), best)


def _notes(stored: str) -> Remarks:
    return tuple(Note(*fields) for fields in json.loads(stored))


def _notes_of_version_1(stored: str) -> Remarks:
    """Those words can no longer change. Only a warning about p needs its code back."""
    return tuple(
        Note(dependence.CODE if "p too small" in text else "stored", text)
        for text in stored.split("; ")
        if text
    )
