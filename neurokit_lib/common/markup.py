"""Small pieces of HTML in which users' text stays text."""

import html
import math
import numbers
import operator
from collections.abc import Mapping
from typing import Any, SupportsIndex


def escape(text: Any) -> str:
    """`text` for use in HTML. Dollars are set apart, since Jupyter would typeset what lies between two."""
    return html.escape(str(text)).replace("$", "<span>$</span>")


def readable(value: Any) -> str:
    """A value as a person would write it: 12,345 and 0.0123 and yes."""
    if isinstance(value, bool) or type(value).__name__ == "bool":
        return "yes" if value else "no"
    if isinstance(value, numbers.Integral):
        return f"{value:,}"
    if isinstance(value, numbers.Real):
        number = float(value)
        return "n/a" if math.isnan(number) else f"{number:,.0f}" if abs(number) >= 1000 else f"{number:.3g}"
    return "n/a" if value is None else str(value)


def counted(n: SupportsIndex, noun: str) -> str:
    """A number with its noun: 1 cell, and 1,200 cells."""
    return f"{n:,} {noun}{'s' * (operator.index(n) != 1)}"


def summary_html(title: str, facts: Mapping[str, Any]) -> str:
    """A titled table of names and values, for a result's ``_repr_html_``."""
    rows = "".join(
        f'<tr><td style="text-align:left">{escape(name)}</td><td>{escape(readable(value))}</td></tr>'
        for name, value in facts.items()
    )
    heading = f'<thead><tr><th colspan="2" style="text-align:left">{escape(title)}</th></tr></thead>'
    return f"<table>{heading}<tbody>{rows}</tbody></table>"
