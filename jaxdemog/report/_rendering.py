"""From a template and its charts to a page."""

from typing import Any

from .._templates import templates
from .drawing import Chart, chart_images

_TEMPLATES = templates(__package__)


def drawn(chart: Chart, table: str, level: float) -> dict[str, Any]:
    """What the template shows of a chart, whose numbers are in the table of this name."""
    images, key = chart_images(chart, level)
    titles = [panel.title for panel in chart.panels]
    panels = list(zip(titles, images, strict=True))
    return chart._asdict() | {"panels": panels, "key": key, "table": table}


def render(template: str, **values: Any) -> str:
    page = _TEMPLATES.get_template(template).render(values)
    # A file's name can hold bytes that are not text.
    return page.encode("utf-8", "backslashreplace").decode()
