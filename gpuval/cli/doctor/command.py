"""`gpuval doctor`: what gpuval runs on here, and whether it gives the right answers there."""

from typing import Annotated

import typer

from gpuval.cli.shared import options

MISMATCH = 1


def doctor(
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON, for a script.")] = False,
    backend: options.Backend = "auto",
) -> None:
    """Show the versions, GPU and backend, and check every module. Exit 1 if a check fails."""
    from gpuval.cli.doctor import summary
    from gpuval.cli.shared import terminal
    from gpuval.doctor import examination, system

    found = system.describe(backend)
    if not as_json:
        summary.show_system(found)
    with terminal.showing_progress():
        outcomes = examination.examine(found)
    passed = not any(outcome.problem for outcome in outcomes)
    timing = examination.time_a_job(found.backend) if passed else None
    cpu_timing = examination.time_a_job("numpy") if passed and found.gpu else None
    (summary.show_json if as_json else summary.show_checks)(found, outcomes, timing, cpu_timing)
    if not passed:
        raise typer.Exit(MISMATCH)
