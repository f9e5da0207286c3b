"""The `gpuval` command. Its modules import NumPy and pandas only once a command runs."""

from gpuval.cli.app import main

__all__ = ["main"]
