"""Numbers and settings as text, and rows of it in columns."""

from collections.abc import Iterable, Sequence

from hil.util.jsonable import jsonable


def aligned(rows: Iterable[Sequence[str]], header: Sequence[str] = ()) -> list[str]:
    """Lines of left-aligned columns. No cell is ever cut short.

    >>> aligned([["SER", "0.01"]], header=["quantity", "value"])
    ['quantity  value', 'SER       0.01']
    """
    lines = [header, *rows] if header else list(rows)
    widths = [
        max(len(line[column]) for line in lines if column < len(line))
        for column in range(max(map(len, lines), default=0))
    ]
    return ["  ".join(map(str.ljust, line, widths)).rstrip() for line in lines]


def show(value: float | None, spec: str = ".4g") -> str:
    """A number for a table; a dash where it is not determined."""
    return "-" if jsonable(value) is None else format(value, spec)


def estimate(
    value: float | None, interval: Sequence[float | None] | None, spec: str, unit: str = ""
) -> str:
    """A figure with its 95 % interval, or its bound."""
    if interval is None:
        return "not determined" if value is None else f"{value:{spec}}{unit}"
    if not value:
        return f"below {show(interval[1], spec)}{unit} (95 %)"
    return f"{value:{spec}}{unit}  ({show(interval[0], spec)} to {show(interval[1], spec)})"


def show_rate(rate: float | None) -> str:
    return "< 1e-300" if rate is not None and rate < 1e-300 else show(rate, ".4e")


def show_value(value: object) -> str:
    """A setting as text.

    >>> [show_value(value) for value in (53.125e9, None, [0.5, -2.0], True)]
    ['5.3125e+10', 'unset', '0.5, -2', 'true']
    """
    if isinstance(value, list | tuple):
        items = [f"[{show_value(v)}]" if isinstance(v, list) else show_value(v) for v in value]
        return ", ".join(items) or "none"
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, float):
        return f"{value:.9g}"
    return "unset" if value is None else str(value)
