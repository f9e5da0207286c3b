"""The layout of `--help`: options under their topics, and examples at the end."""

from collections import defaultdict
from typing import Any

from typer.core import TyperCommand, TyperGroup

# An option has one topic in every command, with few exceptions. The rest are plain "Options".
TOPICS = {
    "Columns": "observed predicted members quantiles issue-time lead forecast probability percent "
    "target year predictors force exclude value covariates forecast-date by time",
    "Reading": "start end missing where shift units area skip-lines column-names cells",
    "Scores": "metric indices transform log-epsilon aggregate anomalies benchmark",
    "Events and subsets": "subset threshold observed-threshold forecast-threshold separation "
    "months bins",
    "Counts, in place of forecasts": "hits false-alarms misses correct-negatives",
    "Sample size": "accuracy sample-size",
    "Options": "",
    "Testing": "null nested split-sample existing permutations simulations method alpha adjust "
    "seed",
    "Intervals": "bootstrap replicates confidence dependent exceeds versus",
    "Output": "output predictions points classes save report",
    "Where it runs": "backend scheduler workers run-dir shard partition-size",
}
_TOPIC_OF = {f"--{name}": topic for topic, names in TOPICS.items() for name in names.split()}
_EXCEPTIONS = {
    ("power", "--target"): "Options",
    ("select", "--transform"): "Options",
    ("forecast", "--value"): "Options",
    ("verify", "--method"): "Intervals",
}

# Those that name a file of examples/ run as they stand, in this order.
EXAMPLES = {
    "evaluate": [
        "examples/synthetic_daily.csv --predicted model,seasons_only",
        "examples/synthetic_forecasts.csv --by site,issued --time year -o results.csv",
        "observed/ model_a/ model_b/ --report report.html",
        "flows.nc --subset peaks --threshold q0.95 --separation 7",
    ],
    "merge": ["run/ --output results.csv"],
    "select": [
        "examples/synthetic_basin.csv --target volume --save april.json",
        "examples/synthetic_basin.csv --existing alder_swe,pine_swe --split-sample 0.5",
    ],
    "forecast": ["april.json examples/synthetic_basin_new_year.csv"],
    "surveil": ["examples/synthetic_ageing.csv --value strength --by lot --cutoff 10"],
    "power": ["--fit-times 1:10 --new-times 11:14 --mean-shift 2 --target 0.8"],
    "verify": [
        "--hits 300 --false-alarms 100 --misses 50 --correct-negatives 1000",
        "examples/synthetic_daily.csv --forecast model --threshold 5",
    ],
    "doctor": ["--json"],
}


class Command(TyperCommand):
    def collect_usage_pieces(self, ctx: Any) -> list[str]:
        return ["[OPTIONS]", *(str(x.metavar) for x in self.params if _is_argument(x))]

    def format_options(self, ctx: Any, formatter: Any) -> None:
        sections = defaultdict(list)
        for parameter in self.params:
            if record := parameter.get_help_record(ctx):
                name = str(parameter.metavar) if _is_argument(parameter) else record[0]
                sections[topic(str(self.name), parameter)].append((name, record[1]))
        for title in ("Arguments", *TOPICS):
            if sections[title]:
                with formatter.section(title):
                    formatter.write_dl(sections[title], col_max=28)

    def format_epilog(self, ctx: Any, formatter: Any) -> None:
        with formatter.section("Examples"):
            for example in EXAMPLES[str(self.name)]:
                # Never wrapped, so that it can be pasted.
                formatter.write(f"  gpuval {self.name} {example}\n")


class Commands(TyperGroup):
    def format_commands(self, ctx: Any, formatter: Any) -> None:
        """Each description whole, where Click would cut it to the line."""
        with formatter.section("Commands"):
            formatter.write_dl([(name, command.help) for name, command in self.commands.items()])

    def format_epilog(self, ctx: Any, formatter: Any) -> None:
        with formatter.section("Examples"):
            formatter.write(f"  gpuval evaluate {EXAMPLES['evaluate'][0]}\n")
            formatter.write("  gpuval evaluate --help\n")


def topic(command: str, parameter: Any) -> str:
    flag = parameter.opts[0]
    if _is_argument(parameter):
        return "Arguments"
    return _EXCEPTIONS.get((command, flag)) or _TOPIC_OF.get(flag, "Options")


def _is_argument(parameter: Any) -> bool:
    return bool(parameter.param_type_name == "argument")
