"""Names and numbers as a reader sees them, in plots and in reports."""

import math
import unicodedata
from typing import Any

TEST_NAMES = {"individuals": "individuals", "xbar": "X-bar", "s": "S", "xbar/s": "X-bar or S"}
NO_MATPLOTLIB = 'plots need matplotlib. In the gpuval folder, run: pip install ".[plot]"'
# Persian and the Indic scripts are misspelled without the zero-width joiners.
_JOINERS = "\u200c\u200d"


def legible(value: Any) -> str:
    """A name with its invisible characters spelled out. Some reverse text, and SVG bars others."""
    text = str(value)
    if text.isprintable():
        return text
    return "".join(ascii(c)[1:-1] if _is_invisible(c) else c for c in text)


def _is_invisible(character: str) -> bool:
    category = unicodedata.category(character)
    hidden = category in ("Cc", "Cf", "Cs", "Zl", "Zp") or character in "\ufffe\uffff"
    return hidden and character not in _JOINERS


def shortened(value: Any, width: int = 40) -> str:
    """Cut in the middle, since long names tend to differ at either end."""
    text = legible(value)
    return text if len(text) <= width else f"{text[: width // 2]}…{text[-(width // 2 - 1) :]}"


def number(value: float, digits: int = 4) -> str:
    """At least `digits` significant digits, and no exponent for the size of a volume."""
    if math.isnan(value):
        return "undefined"
    if value == 0 or 10 ** (digits - 1) <= abs(value) < 1e10:
        return f"{value:z.0f}"
    if not 1e-3 <= abs(value) < 1e10:
        return f"{value:.{digits - 2}e}"
    return f"{value:#.{digits}g}".removesuffix(".")


def metric_name(metric: str) -> str:
    from gpuval.ensemble.losses import LABELS
    from gpuval.metrics.catalogue import label

    return LABELS.get(metric) or label(metric) or legible(metric)
