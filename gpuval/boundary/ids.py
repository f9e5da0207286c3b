"""When two spellings are one name or one identifier, in files and in labelled arrays alike."""

import datetime
import re
import unicodedata
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from typing import Any

import numpy as np

# Each list is in the form that `plain` gives, with the likeliest name first.
_PLACES = "site station gauge gage basin catchment location series feature reach river well"
SITES = (
    *(x + end for end in ("id", "no", "number", "code", "", "name") for x in _PLACES.split()),
    *("staid", "stn", "stnid", "comid", "rivid", "uniqueid", "id", "stations", "sites"),
    *("monitoringlocationid", "rch"),
)
LATITUDES, LONGITUDES = ("lat", "latitude"), ("lon", "longitude", "long")

SINGLE_ROUNDING = 2 * float(np.finfo(np.float32).eps)
"""The share by which a coordinate may change when it is held as float32."""

_AGENCY = re.compile(r"^(usgs|wsc)[-_: ]?(?=\d)|^x(?=\d{7})")
_DECIMAL = re.compile(r"-?\d+(\.\d*)?")
_FRACTION = re.compile(r"-?\d+(\.\d+|(\.\d+)?e-\d+)")


def plain(name: str) -> str:
    """A name without its case, spaces and punctuation."""
    return re.sub(r"[\W_]+", "", unicodedata.normalize("NFKC", name).casefold()) or name.strip()


def role(name: Any) -> str:
    """The same text for two names of one thing, such as site_no and Station_ID."""
    key = plain(str(name))
    return next((names[0] for names in (SITES, LATITUDES, LONGITUDES) if key in names), key)


def same_names(
    ours: Iterable[Any], theirs: Iterable[Any], simplify: Callable[[Any], str] = str
) -> dict[Any, Any]:
    """Our name for each of their columns, dimensions or levels that has one, the closest first."""
    free, found = list(ours), {}
    likenesses: list[Callable[[str], str]] = [str, plain, role]
    for likeness in likenesses:
        for name in (x for x in theirs if x not in found):
            if same := [x for x in free if likeness(simplify(x)) == likeness(simplify(name))]:
                found[name] = same[0]
                free.remove(same[0])
    return found


def label(value: Any) -> str:
    """An identifier of any type as text."""
    if isinstance(value, bytes):
        value = value.decode(errors="replace")
    if isinstance(value, str):
        return unicodedata.normalize("NFC", value).replace("\0", "").strip()
    if value is None or value != value:
        return ""
    if isinstance(value, float | np.floating) and float(value).is_integer():
        return str(int(value))
    if isinstance(value, datetime.datetime | np.datetime64):
        import pandas as pd

        return str(pd.Timestamp(value)).removesuffix(" 00:00:00")
    return str(value)


def loose(text: str, longitude: bool = False) -> str:
    """What is left of an identifier that a spreadsheet or another program has rewritten."""
    text = _AGENCY.sub("", unicodedata.normalize("NFKC", text).casefold())
    if _DECIMAL.fullmatch(text) and (longitude or "." in text):
        # Coordinates differ between single and double precision.
        number = round(float(text) % 360 if longitude else float(text), 4)
        text = f"{number:.4f}".removesuffix(".0000")
    return text.rstrip(".").lstrip("0")


def lookalikes(labels: Iterable[str]) -> tuple[str, str] | None:
    """Two labels that differ only as `loose` allows."""
    seen: dict[str, str] = {}
    for text in labels:
        if text and seen.setdefault(loose(text), text) != text:
            return seen[loose(text)], text
    return None


def respellings(ours: Sequence[str], theirs: Sequence[str], name: Any) -> dict[str, str]:
    """Our spelling of their ids, where one lost a leading zero or the like and only one fits.

    Both sides are ids of the column or dimension `name` that the other side lacks.
    """
    is_longitude = role(name) == LONGITUDES[0]
    free, wanting = ([(loose(x, is_longitude), x) for x in side] for side in (ours, theirs))
    counts, spelling = Counter(key for key, _ in free + wanting), dict(free)
    found = {x: spelling[key] for key, x in wanting if key in spelling and counts[key] == 2}
    # `loose` parts two numbers that lie either side of a half in their fifth decimal.
    a = [x for x in set(ours).difference(found.values()) if _FRACTION.fullmatch(x)]
    b = [x for x in theirs if x not in found and _FRACTION.fullmatch(x)]
    numbers = np.array(b, float)
    at = nearest(np.array(a, float), numbers, np.minimum(SINGLE_ROUNDING * abs(numbers), 1e-4))
    return found | {x: a[i] for x, i in zip(b, at, strict=True) if i >= 0}


def nearest(ours: np.ndarray, theirs: np.ndarray, tolerance: Any) -> np.ndarray:
    """For each of theirs, the position of the one of ours within `tolerance`, or else -1.

    Nothing is matched where two would fit, on either side.
    """
    if not len(ours):
        return np.full(len(theirs), -1)
    order = np.argsort(ours, kind="stable")
    first = np.searchsorted(ours[order], theirs - tolerance, side="left")
    alone = np.searchsorted(ours[order], theirs + tolerance, side="right") == first + 1
    alone &= np.bincount(first[alone], minlength=len(ours) + 1)[first] == 1
    return np.where(alone, order[np.minimum(first, len(ours) - 1)], -1)
