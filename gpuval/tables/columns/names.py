"""Moved to `gpuval.tables.names`."""

from gpuval.tables.names import *  # noqa: F403
