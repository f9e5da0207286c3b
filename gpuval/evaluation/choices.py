"""Options typed as `kind:argument`, and the library objects that they stand for."""

CALENDAR_GROUPS = ("month", "day")
_NULLS = "shuffle, years, water-years, years:MONTH, blocks:LENGTH, shift or within:GROUP"


def parse_null(text: str) -> tuple[str, str]:
    """The kind of null and its argument. For years that is their first month."""
    kind, _, argument = (part.strip() for part in text.partition(":"))
    kind = kind.lower()
    if kind in ("years", "water-years") and not argument:
        return "years", "1" if kind == "years" else "10"
    number = int(argument) if argument.isdecimal() else 0
    allowed = {
        "shuffle": not argument,
        "shift": not argument,
        "years": 1 <= number <= 12,
        "blocks": number >= 1,
        "within": bool(argument),
    }
    if not allowed.get(kind):
        raise ValueError(
            f"--null must be {_NULLS}, such as years:10, blocks:30 or within:month, but is {text!r}."
        )
    return kind, argument
