"""HTML pages: each is one file that works offline."""

from pathlib import Path
from typing import Any

import jinja2
from plotly.offline import get_plotlyjs

from .figures import run_figures
from .headlines import dollars, headlines, title
from .results import Results

_TEMPLATES = jinja2.Environment(
    loader=jinja2.FileSystemLoader(Path(__file__).parent / "templates"), autoescape=True
)
_TEMPLATES.filters["dollars"] = dollars


def render_page(template: str, **content: Any) -> str:
    return _TEMPLATES.get_template(template).render(plotly=get_plotlyjs(), **content)


def render_report(results: Results, summary: dict[str, Any]) -> str:
    return render_page(
        "report.html",
        title=title(summary),
        status=summary["status"],
        headlines=headlines(summary),
        profits=results.profits(),
        figures=run_figures(results),
        notices=results.manifest["notices"],
    )
