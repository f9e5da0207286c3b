"""Read the container files and the manual, so that tests run what users are given."""

import re
from pathlib import Path

import yaml

ROOT = Path(__file__).resolve().parents[2]
DOCKER = ROOT / "docker"
MANUAL = ROOT / "docs" / "containers.md"


def load(name):
    return yaml.safe_load((DOCKER / name).read_text())


def manual_block(containing):
    """The manual's one block of shell that holds these words, with continued lines joined."""
    blocks = re.findall(r"```sh\n(.*?)```", MANUAL.read_text(), re.DOTALL)
    (block,) = [block for block in blocks if containing in block]
    return block.replace("\\\n", "")
