"""What `gpuval doctor` prints."""

import json
from dataclasses import asdict

from gpuval.backend.rule import LEAST_WORK
from gpuval.cli.shared.terminal import say
from gpuval.doctor.examination import CheckResult, TimedJob
from gpuval.doctor.system import System
from gpuval.report.findings import small_table
from gpuval.tables.wording import counted

JSON_VERSION = 1


def show_system(system: System) -> None:
    """Said first: if a check crashes the process, a bug report still has this much."""
    versions = [f"{name} {version}" for name, version in system.versions.items() if version]
    lines = {
        "Versions": ", ".join(versions),
        "Machine": f"{system.platform}, {counted(system.threads, 'thread')}",
        "Settings": " ".join(f"{name}={value}" for name, value in system.settings.items()),
        "Backend": f"{system.backend}. {system.reason}",
        "Kernels": system.kernels,
    }
    if gpu := system.gpu:
        lines["GPU"] = (
            f"{gpu.id}, {gpu.name}, compute capability {gpu.compute_capability}, "
            f"{gpu.free_bytes / 2**30:.1f} of {gpu.total_bytes / 2**30:.1f} GiB free"
        )
    for label, text in lines.items():
        if text:
            say(f"{label + ':':<10}{text}")
    say("\nChecks against known values, and against portable code on NumPy:")


def show_checks(
    system: System,
    outcomes: list[CheckResult],
    timing: TimedJob | None,
    cpu_timing: TimedJob | None,
) -> None:
    modules: dict[str, list[CheckResult]] = {}
    for outcome in outcomes:
        modules.setdefault(outcome.module, []).append(outcome)
    rows = ([m, f"{sum(not o.problem for o in own)} of {len(own)}"] for m, own in modules.items())
    say(small_table(["module", "passed"], rows).text + "\n")
    if timing:
        say(f"Timing{' on the GPU' if cpu_timing else ''}: {_timed(timing)}")
        if cpu_timing:
            say(f"Timing on the CPU: {_timed(cpu_timing)}")
            say(
                f"auto uses the GPU from {LEAST_WORK:,} pairings. If the CPU is the faster here, "
                "set GPUVAL_BACKEND=numpy."
            )
        say(f"All {len(outcomes)} checks passed.")
        return
    for outcome in outcomes:
        if outcome.problem:
            say(f"FAILED {outcome.module}, {outcome.name}: {outcome.problem}")
    advice = "GPUVAL_BACKEND=numpy" if system.gpu else "GPUVAL_KERNELS=off"
    say(f"\nPlease report this with the text above. Until it is mended, try {advice}.")


def _timed(job: TimedJob) -> str:
    pairings = job.series * job.length * job.n_permutations
    return (
        f"{job.series} series of {job.length:,} values, {job.n_permutations:,} permutations: "
        f"{job.seconds:.2f} s, or {job.seconds / pairings * 1e9:.2g} ns a pairing ({job.engine})."
    )


def show_json(
    system: System,
    outcomes: list[CheckResult],
    timing: TimedJob | None,
    cpu_timing: TimedJob | None,
) -> None:
    report = {
        "format_version": JSON_VERSION,
        "ok": not any(outcome.problem for outcome in outcomes),
        **asdict(system),
        "checks": [asdict(outcome) for outcome in outcomes],
        "timing": timing and asdict(timing),
        "cpu_timing": cpu_timing and asdict(cpu_timing),
    }
    print(json.dumps(report, indent=2))
