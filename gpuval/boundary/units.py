"""The units that an input states, and whether two statements mean the same."""

import re
from collections import Counter
from typing import Any

from gpuval.boundary.containers import held_by, is_labelled, is_quantity
from gpuval.boundary.notes import Note, Remarks

_PREFIXES = {"kilo": "k", "centi": "c", "milli": "m"}
_WORDS = {
    r"\bcfs\b": "ft3/s",
    r"\b(cms|cumecs?)\b": "m3/s",
    r"\bper\b": "/",
    r"\bcubic[ _]([a-z]+)": r"\g<1>3",
    r"\bsquare[ _]([a-z]+)": r"\g<1>2",
    r"(deg(rees?)?[ _]?|°)c(elsius)?\b|\bcelsius\b": "degc",
}
_SYMBOLS = {
    "m": r"met(er|re)s?",
    "g": r"grams?",
    "ft": r"f(oo|ee)t",
    "in": r"inch(es)?",
    "l": r"lit(er|re)s?",
    "s": r"sec(ond)?s?",
    "h": r"h(ou)?rs?",
    "d": r"days?",
    "k": r"kelvin",
    "%": r"percent",
}
_POWERS = str.maketrans("⁻¹²³", "-123", "^*{}")
_FACTOR = re.compile(r"(/?)\s*(?:([^\W\d]+|[%°])\s*(-?\d+)?|(\d[\d.e+-]*))")


def stated_units(values: Any) -> str | None:
    """Those of a pint or astropy quantity, or the `units` attribute of a labelled object."""
    if is_quantity(held_by(values)):
        return str(held_by(values).units)
    stated = values.attrs.get("units") if is_labelled(values) else getattr(values, "unit", None)
    return None if stated is None else str(stated)


def differ(ours: str | None, theirs: str | None) -> bool:
    """Whether both are stated, and are more than two spellings such as m3 s-1 and m³/s."""
    return bool(ours and theirs and ours != theirs and _factors(ours) != _factors(theirs))


def unit_notes(inputs: dict[str, Any]) -> Remarks:
    """For inputs that should measure one thing, a note on each whose units are not the first's."""
    stated = [(name, units) for name, x in inputs.items() if (units := stated_units(x))]
    return tuple(
        Note("units", f"the units differ and are not converted: {first} is in {a}, {name} in {b}")
        for first, a in stated[:1]
        for name, b in stated[1:]
        if differ(a, b)
    )


def _factors(units: str) -> dict[str, int]:
    text = re.sub(r"(?<!\*)\*(?!\*)", " ", units.lower()).translate(_POWERS)
    for words, meaning in _WORDS.items():
        text = re.sub(words, meaning, text)
    powers: Counter[str] = Counter()
    for divides, word, power, number in _FACTOR.findall(text):
        powers[number or _symbol(word)] += int(power or 1) * (-1 if divides else 1)
    return {symbol: power for symbol, power in powers.items() if power and symbol != "1"}


def _symbol(word: str) -> str:
    for prefix, letter in _PREFIXES.items():
        if word.startswith(prefix):
            return letter + _symbol(word.removeprefix(prefix))
    return next((symbol for symbol, name in _SYMBOLS.items() if re.fullmatch(name, word)), word)
