"""This tree and release 0.1.0, each in a process of its own, timed in turn."""

import io
import math
import subprocess
import sys
import tarfile
import tempfile
from collections.abc import Iterator, Sequence
from concurrent.futures import Executor, ProcessPoolExecutor
from contextlib import ExitStack, contextmanager
from functools import partial
from importlib import import_module
from multiprocessing import get_context
from pathlib import Path
from typing import Any

import numpy as np

from bench.measure import seconds

RELEASE = "6606579"
HERE = Path(__file__).parents[1]


def release_tree() -> Path:
    """Unpacked from git's history, once. It stays in `build/`, so its kernels compile once too."""
    tree = HERE / "build" / RELEASE
    if not tree.exists():
        command = ["git", "-C", str(HERE), "archive", RELEASE, "gpuval"]
        archive = subprocess.run(command, stdout=subprocess.PIPE, check=False)
        if archive.returncode:
            raise SystemExit(f"This suite needs a clone whose history holds commit {RELEASE}.")
        tree.parent.mkdir(exist_ok=True)
        partly = Path(tempfile.mkdtemp(dir=tree.parent))
        with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as files:
            files.extractall(partly, filter="data")
        partly.rename(tree)
    return tree


@contextmanager
def both(numba: bool = True) -> Iterator[list[Executor]]:
    """A process for this tree and one for the release."""
    with ExitStack() as stack:
        yield [
            stack.enter_context(ProcessPoolExecutor(1, get_context("spawn"), _use, (tree, numba)))
            for tree in (HERE, release_tree())
        ]


def _use(tree: Path, numba: bool) -> None:
    sys.path.insert(0, str(tree))
    if not numba:
        sys.modules["numba"] = None  # type: ignore[assignment]
    assert Path(str(import_module("gpuval").__file__)).is_relative_to(tree / "gpuval")


def race(
    rivals: Sequence[Executor], function: str, *data: Any, rounds: int = 3, **options: Any
) -> list[float]:
    """The best seconds of `gpuval.function` in each process. Their answers must be the same."""
    best, answers = [math.inf] * len(rivals), [{}] * len(rivals)
    for _ in range(rounds):
        for i, rival in enumerate(rivals):
            taken, answers[i] = rival.submit(_timed, function, data, options).result()
            best[i] = min(best[i], taken)
    for name, theirs in answers[-1].items():
        # With fewer than 10⁹ draws, counts that differ at all differ by more than this.
        np.testing.assert_allclose(answers[0][name], theirs, 1e-9, 1e-12, err_msg=name)
    return best


def _timed(function: str, data: Any, options: Any) -> tuple[float, dict[str, np.ndarray]]:
    call = partial(getattr(import_module("gpuval"), function), *data, backend="numpy", **options)
    results = []
    taken = seconds(lambda: results.append(call()), 1, warm=False)
    if taken < 0.2:
        taken = min(taken, seconds(call, warm=False))
    table = results[0].to_frame().select_dtypes("number")
    return taken, {name: table[name].to_numpy() for name in table}
