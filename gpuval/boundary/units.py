"""The units that an input states, and whether two statements mean the same."""

import re
from collections import Counter
from functools import cache
from typing import Any

from gpuval.boundary.containers import held_by, is_labelled, is_quantity
from gpuval.boundary.notes import Note, Remarks

_PREFIXES = {"kilo": "k", "centi": "c", "milli": "m"}
_WORDS = {
    r"\bcfs\b": "ft3/s",
    r"\b(cms|cumecs?)\b": "m3/s",
    r"\bkcfs\b": "1000 ft3/s",
    r"\b(m3s|m3ps)\b": "m3/s",
    r"\bft3s\b": "ft3/s",
    r"\bac(re)?[-_ ]?f(oo|ee)?t\b": "af",
    r"\b[kt]af\b": "1000 af",
    r"\bmgd\b": "1000000 gal/d",
    r"\bsq\.?[ _]?(km|mi)\b": r"\g<1>2",
    r"\bper\b": "/",
    r"\bcubic[ _]([a-z]+)": r"\g<1>3",
    r"\bsquare[ _]([a-z]+)": r"\g<1>2",
    r"(deg(rees?)?[ _]?|°)c(elsius)?\b|\bcelsius\b": "degc",
    r"(deg(rees?)?[ _]?|°)f(ahrenheit)?\b|\bfahrenheit\b": "degf",
    r"\bdeg(rees?)?[ _]?k\b": "k",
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
    "mi": r"miles?",
    "month": r"mon(ths?)?",
    "yr": r"years?",
    "k": r"kelvin",
    "%": r"percent",
}
# What pint calls each symbol. Others are not converted: in a header, "a" or "t" may be anything.
_IN_PINT = {
    x: x
    for x in [
        "m",
        "km",
        "cm",
        "mm",
        "dm",
        "hm",
        "ft",
        "mi",
        "l",
        "s",
        "h",
        "d",
        "month",
        "yr",
        "g",
        "kg",
        "mg",
        "ug",
        "gal",
        "acre",
        "ha",
    ]
}
_IN_PINT |= {"in": "inch", "k": "K", "degc": "degC", "degf": "degF", "af": "acre_foot"}
_IN_PINT |= {"ml": "ml", "megal": "Ml", "gl": "Gl", "μg": "ug", "µg": "ug", "%": "percent"}
_IN_PINT |= {"pa": "Pa", "hpa": "hPa", "kpa": "kPa", "w": "W"}
_WATER = "1000 kg / m**3"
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


def is_known(units: str) -> bool:
    """Whether this text is units that can be converted."""
    symbols = [x for x in _factors(units) if not x[0].isdigit()]
    is_plain = re.fullmatch(r"[\w\s/.*^{}%°⁻-]+", units) is not None
    return is_plain and bool(symbols) and all(x in _IN_PINT for x in symbols)


@cache
def conversion(source: str, target: str) -> tuple[float, float, int] | None:
    """Scale, offset and power: target = source × scale × (area in m²) ** power + offset.

    A mass of water over an area is a depth. None if there is no such conversion.
    """
    if not (is_known(source) and is_known(target)):
        return None
    registry = _registry()
    try:
        (size, ours), (other, theirs) = _in_pint(source), _in_pint(target)
    except ValueError:
        return None
    if ours.dimensionality == theirs.dimensionality == registry.kelvin.dimensionality:
        zero, far = (registry.Quantity(x, ours).to(theirs).magnitude for x in (0.0, 1e6))
        return float(f"{(far - zero) / 1e6:.15g}"), round(zero, 10), 0
    # Months and years differ in length, so a total for one is not a fixed multiple of a rate.
    if any(_factors(source).get(x) != _factors(target).get(x) for x in ("month", "yr")):
        return None
    ratio = size / other * _as_depth(registry.Quantity(1.0, ours))
    ratio = ratio / _as_depth(registry.Quantity(1.0, theirs))
    for power in (0, 1, -1):
        scaled = (ratio * registry.Quantity(1.0, "m**2") ** power).to_base_units()
        if scaled.dimensionless:
            return float(f"{scaled.magnitude:.15g}"), 0.0, power
    return None


@cache
def _registry() -> Any:
    import pint

    return pint.UnitRegistry(autoconvert_offset_to_baseunit=True)


def _in_pint(units: str) -> tuple[float, Any]:
    size, found = 1.0, _registry().dimensionless
    for symbol, power in _factors(units).items():
        if symbol[0].isdigit():
            size *= float(symbol) ** power
        else:
            unit = _registry().Unit(_IN_PINT[symbol])
            found = found * (unit if power == 1 else unit**power)
    if not size:
        raise ValueError(units)
    return size, found


def _as_depth(quantity: Any) -> Any:
    powers = quantity.dimensionality
    is_water = powers["[mass]"] == 1 and powers["[length]"] == -2
    return quantity / _registry().Quantity(_WATER) if is_water else quantity


def _factors(units: str) -> dict[str, int]:
    # Case tells a megalitre from a millilitre, and a million cubic metres from a cubic millimetre.
    units = re.sub(r"\bM[Ll]\b", "megal", re.sub(r"\b(Mm\^?[3³]|MCM)", "hm3", units))
    units = re.sub(r"\b10(\^|\*\*)(-?\d+)", r"1e\2", units)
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
