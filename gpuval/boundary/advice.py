"""Advice on reading and evaluating is written once, with the command's flags.

A caller in Python gets it with arguments in their place: `--by site` becomes `by="site"`.
"""

import re
from collections.abc import Iterator
from contextlib import contextmanager

from gpuval.boundary.notes import Note
from gpuval.errors import InputError

KEYWORDS = {"permutations": "n_permutations", "seed": "rng"}
"""The options whose keyword is not their flag's name."""

# After a flag, these words go on with the sentence. Any other is the flag's value.
_PROSE = (
    "allows|and|applies|are|as|by|cannot|declares|does|for|has|have|if|in|instead|is|must|names|need|"
    "needs|of|on|or|picks|pools|so|takes|to|were|which|with|without|would|writes"
)
_VALUE = rf'"[^"]*"|(?!(?:{_PROSE})(?!\S*\w)|--)[^\s"]*[^\s".,;:)]'
# Quoted text is the user's own, and is passed over.
_FLAG = re.compile(rf'"[^"]*"|(?<![^\s(])--(?P<name>[a-z][a-z-]*)(?: (?P<value>{_VALUE}))?')


def flag(name: str) -> str:
    return "--" + name.replace("_", "-")


def worded(text: str, for_command: bool = False) -> str:
    return text if for_command else _FLAG.sub(_argument, text)


def advice(code: str, text: str) -> Note:
    """A note whose `text` names flags."""
    return Note(code, worded(text), text)


@contextmanager
def in_python() -> Iterator[None]:
    """Word the errors of the code within for a caller in Python."""
    try:
        yield
    except InputError as error:
        error.args = (worded(str(error)),)
        raise


def _argument(match: re.Match[str]) -> str:
    name, value = match["name"], match["value"]
    if name is None:
        return match[0]
    keyword = KEYWORDS.get(name, name.replace("-", "_"))
    if value is None:
        return f"{keyword}=" if match.start() else keyword
    is_literal = re.fullmatch(r'".*"|-?[\d.]+(e[-+]?\d+)?', value)
    return f"{keyword}={value}" if is_literal else f'{keyword}="{value}"'
