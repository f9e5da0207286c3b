"""`python -m bench [SUITE ...]` times gpuval against a peer in the same run."""

import argparse
import pkgutil
import platform
from importlib import import_module

import numpy as np
import scipy

import gpuval
from bench import suites
from gpuval import kernels
from gpuval.backend import thread_count


def main() -> None:
    names = [module.name for module in pkgutil.iter_modules(suites.__path__)]
    parser = argparse.ArgumentParser(prog="python -m bench", description=__doc__)
    parser.add_argument("suite", nargs="*", help=f"any of {', '.join(names)}; all by default")
    chosen = parser.parse_args().suite or sorted(names, key=lambda name: name != "permutation")
    if unknown := set(chosen) - set(names):
        parser.error(f"no suite {', '.join(unknown)}. The suites are {', '.join(names)}.")
    print(
        f"gpuval {gpuval.__version__}, NumPy {np.__version__}, SciPy {scipy.__version__}, "
        f"Python {platform.python_version()}, {platform.machine()}, {thread_count()} threads"
    )
    kernels.waits_for_compiler = True  # Warm calls are timed, also on a first run.
    for name in chosen:
        print(f"\n## {name}")
        import_module(f"bench.suites.{name}").run()


if __name__ == "__main__":
    main()
