"""Self-contained HTML pages: no scripts, no links to other files, and every value escaped."""

import base64
from importlib.metadata import version
from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined
from matplotlib.figure import Figure

from ...plot.style import shown_width, to_bytes


def render(template: str, **values: Any) -> str:
    """Fill a template of templates/. Pages extend base.html and draw on parts.html."""
    environment = Environment(
        loader=PackageLoader(__package__),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters["data_uri"] = _data_uri
    environment.filters["width"] = shown_width
    return environment.get_template(template).render(version=version("chirpfield"), **values)


def _data_uri(drawn: Figure) -> str:
    return "data:image/png;base64," + base64.b64encode(to_bytes(drawn)).decode()
