"""A finished run: its table, its summary and its report."""

import os
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

from gpuval import report, tables
from gpuval.boundary import notes
from gpuval.boundary.advice import in_python, worded
from gpuval.cluster.inputs import Watch
from gpuval.cluster.manifest import RunSpec
from gpuval.evaluation import Part
from gpuval.hints import DataFrame
from gpuval.report import common
from gpuval.runs import columns, options, summary
from gpuval.tables import Source


@dataclass(frozen=True, eq=False, repr=False)
class Evaluation:
    """What `gpuval.evaluate` found. It shows its summary, in a terminal and in a notebook.

    Examples
    --------
    >>> table = pd.DataFrame({"obs": [1, 3, 2, 5, 4, 6], "sim": [1, 2, 3, 5, 4, 7]})
    >>> print(gpuval.evaluate(table, rng=1).to_frame()[["n", "nse"]].round(3))
       n    nse
    0  6  0.829
    """

    _whole: Part
    _spec: RunSpec
    # A merge without a report reads no input.
    _source: Source | None = None
    _watch: Watch | None = None

    @property
    def seed(self) -> int:
        """Pass it as `rng` to repeat the run."""
        return self._spec.settings.seed

    def to_frame(self) -> DataFrame:
        """The table that the command writes, as a pandas DataFrame: a row per series and model."""
        return self._table(for_command=True)

    @in_python()
    def write_report(self, path: str | os.PathLike[str]) -> None:
        """Write one self-contained HTML file: the summary, the table, plots, and the call."""
        tables.check_output(Path(path), self._spec.paths, (".html", ".htm"))
        if self._watch is not None:
            self._watch.check(now=True)
        found, settings = self._findings(), options.in_full(self._spec, for_command=False)
        done = report.Run(self._call(), settings, self._spec.paths, self.seed, found.backend)
        report.write(Path(path), found, done)

    def __repr__(self) -> str:
        return self._findings().as_text()

    def _repr_html_(self) -> str:
        return str(self._findings().for_notebook())

    def _findings(self, for_command: bool = False) -> report.Findings:
        frame, settings, source = self._whole.frame, self._spec.settings, self._source
        return report.Findings(
            subject="Model evaluation",
            headline=summary.headline(frame),
            body=summary.body(frame, settings, for_command),
            notes=report.findings.tallied(frame["notes"], for_command),
            columns=source.choices if source else (),
            file_notes=[worded(note, for_command) for note in source.notes] if source else (),
            backend=self._whole.backend,
            seed=self.seed,
            listings=partial(self._listings, for_command),
            panels=partial(self._panels, for_command),
        )

    def _table(self, for_command: bool) -> Any:
        frame = self._whole.frame
        return frame.assign(notes=notes.texts(frame["notes"].to_numpy(), for_command))

    def _listings(self, for_command: bool) -> list[report.Listing]:
        table = self._table(for_command)
        table = common.verdict_first(table, summary.key_columns(table), ["metric"])
        whole = "--output" if for_command else "to_frame()"
        return [report.Listing("Series", table, columns.meanings(self._spec.settings), whole)]

    def _panels(self, for_command: bool) -> Any:
        from gpuval.runs import figures

        assert self._source is not None
        return figures.panels(self._table(for_command), self._spec.settings, self._source)

    def _call(self) -> str:
        """Data that were in memory go by the names `data`, `predictions_1` and so on."""
        names = ["data", *(f"predictions_{i}" for i in range(1, len(self._spec.inputs)))]
        arguments = [*map(_shown, self._spec.inputs, names), *options.as_keywords(self._spec)]
        return "gpuval.evaluate(\n" + "".join(f"    {x},\n" for x in arguments) + ")"


def _shown(data: Any, name: str) -> str:
    return repr(os.fspath(data)) if isinstance(data, str | os.PathLike) else name
