"""What a page is made of, and how it is written."""

from dataclasses import dataclass
from functools import cache
from importlib.resources import files
from pathlib import Path
from typing import Any

import jinja2
import msgspec
import numpy as np
from markupsafe import Markup

from ..plots import Figure
from ..wording import dollars

_LIBRARY = "<!-- plotly.js -->"  # the template's mark, which escaped text cannot imitate


@dataclass(frozen=True)
class Chart:
    title: str
    figure: Figure
    note: str = ""


@dataclass(frozen=True)
class Table:
    title: str
    headings: list[str]
    rows: list[list[str]]
    note: str = ""
    words: tuple[int, ...] = (0,)  # the columns that are not numbers


Item = Chart | Table


def render_page(template: str, **content: Any) -> str:
    head, _, body = _templates().get_template(template).render(**content).partition(_LIBRARY)
    return "".join((head, "<script>", _plotly_js(), "</script>", body))


def number_text(value: float) -> str:
    """Return a number with four digits or so, and no needless zeros."""
    decimals = 0 if abs(value) >= 1000 else 2 if abs(value) >= 10 else 4
    text = f"{round(value, decimals) + 0.0:,.{decimals}f}"
    return text.rstrip("0").rstrip(".") if decimals else text


@cache
def _templates() -> jinja2.Environment:
    loader = jinja2.FileSystemLoader(Path(__file__).parents[1] / "templates")
    templates = jinja2.Environment(loader=loader, autoescape=True, auto_reload=False)
    templates.filters |= {"dollars": dollars, "script": _script, "packed": _packed}
    return templates


@cache
def _plotly_js() -> str:
    return (files("plotly") / "package_data" / "plotly.min.js").read_bytes().decode()


def _script(value: object) -> Markup:
    """Return JSON that cannot end the script element that holds it."""
    return Markup(msgspec.json.encode(value, enc_hook=_plain).decode().replace("<", "\\u003c"))


def _plain(value: object) -> Any:
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    raise TypeError(f"a {type(value).__name__} is not plain data")


def _packed(figure: Figure) -> Figure:
    """Traces share their times, which are most of a figure's size, so write those once."""
    first: dict[int, int] = {}  # the trace that first has each list
    data = []
    for number, trace in enumerate(figure["data"]):
        source = first.setdefault(id(trace["x"]), number) if "x" in trace else number
        data.append(trace if source == number else trace | {"x": source})
    return figure | {"data": data}
