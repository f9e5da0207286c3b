"""Remarks on single series, collected while a batch is computed."""

import numpy as np

from gpuval.backend import Array, to_host

SEPARATOR = "; "


class Notes:
    """The notes of `size` series. Wording that does not vary by series can be tallied later."""

    def __init__(self, size: int) -> None:
        self.texts = np.full(size, "", dtype=object)

    def add(self, where: Array, text: str) -> None:
        """Note `text`, once, on the series that the mask or index array `where` selects."""
        where = to_host(where)
        old = self.texts[where].tolist()
        joined = {note: join(note, text) for note in set(old)}
        self.texts[where] = np.array([joined[note] for note in old], dtype=object)


def join(*notes: str) -> str:
    """Several series notes as one, without repeats."""
    parts = (part for note in notes for part in note.split(SEPARATOR) if part)
    return SEPARATOR.join(dict.fromkeys(parts))


def join_rows(*columns: np.ndarray) -> np.ndarray:
    """`join`, series by series."""
    return np.array([join(*row) for row in zip(*columns, strict=True)], dtype=object)
