"""Record what a release does: `python tests/release/record.py FOLDER`, where it is unpacked."""

import json
import sys
import tempfile
from pathlib import Path

HERE = Path(__file__).resolve().parent


def record():
    from tests.release import calls, commands, surface, values

    def tables(run):
        with tempfile.TemporaryDirectory() as folder:
            return values.plain(commands.tables(run, Path(folder)))

    return {
        "names": {name: surface.describe(value) for name, value in surface.public_objects()},
        "flags": surface.flags(),
        "calls": {name: values.plain(call()) for name, call in calls.CALLS.items()},
        "runs": {run: tables(run) for run in commands.RUNS},
        "doctor": {"keys": commands.doctor_keys()},
    }


def write(entries, path):
    """An entry to a line, so that a change shows which were touched."""
    lines = [f"{json.dumps(k)}:{json.dumps(v, separators=(',', ':'))}" for k, v in entries.items()]
    path.parent.mkdir(exist_ok=True)
    path.write_text("{\n" + ",\n".join(lines) + "\n}\n")


if __name__ == "__main__":
    sys.path[0] = str(Path(sys.argv[1]).resolve())
    import gpuval

    sys.path[0] = str(HERE.parents[1])
    for part, entries in record().items():
        write(entries, HERE / gpuval.__version__ / f"{part}.json")
