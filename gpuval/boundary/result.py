"""What every result shares: a table view and a readable repr."""

from dataclasses import dataclass, field, fields
from typing import Any

import numpy as np

from gpuval.backend import to_host
from gpuval.boundary.layout import Layout
from gpuval.hints import DataFrame

NOT_A_COLUMN = {"column": False}
"""Field metadata for values that are not one per series or one per call."""


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Result:
    """Subclasses are declared with the same dataclass options."""

    _layout: Layout = field(metadata=NOT_A_COLUMN)
    # The `Remarks` behind `notes`, flat, for the commands.
    _notes: Any = field(default=None, metadata=NOT_A_COLUMN)

    def to_frame(self) -> DataFrame:
        """A pandas DataFrame with a row per series."""
        import pandas as pd

        columns = {
            name: np.broadcast_to(to_host(values), self._layout.shape).flatten()
            for name, values in self._columns().items()
        }
        return pd.DataFrame(columns, index=self._layout.index())

    def _columns(self) -> dict[str, Any]:
        """The table's columns, each of the batch's shape or a scalar."""
        names = [f.name for f in fields(self) if f.metadata.get("column", True)]
        return {name: getattr(self, name) for name in names if getattr(self, name) is not None}

    def __repr__(self) -> str:
        columns = self._columns()
        width = max(map(len, columns), default=0)
        shape = f", shape {self._layout.shape}" if self._layout.shape else ""
        lines = [
            f"  {name:<{width}}  {_brief(values)}".rstrip() for name, values in columns.items()
        ]
        return "\n".join([f"{type(self).__name__}{shape}", *lines])


def _brief(values: Any) -> str:
    array = to_host(values)
    shown = [
        f"{x:.6g}" if isinstance(x, float) else repr(x) if array.ndim else str(x)
        for x in array.reshape(-1)[:4].tolist()
    ]
    if array.ndim == 0:
        return shown[0]
    return f"[{', '.join(shown)}{', ...' if array.size > 4 else ''}]"
