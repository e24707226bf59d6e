"""Fill in an HTML page. Jinja escapes every value, so a user's text stays text."""

import base64
from dataclasses import dataclass
from typing import Any

import jinja2

from gpda_cli.report import style
from gpda_cli.report.style import Figure


@dataclass(frozen=True)
class Report:
    html: str
    figures: dict[str, Figure]


def build(template: str, figures: dict[str, Figure], **values: Any) -> Report:
    def image(name: str) -> str:
        return (
            "data:image/svg+xml;base64," + base64.b64encode(style.render(figures[name], "svg", 150)).decode()
        )

    loader = jinja2.PackageLoader("gpda_cli.report")
    environment = jinja2.Environment(loader=loader, autoescape=True, undefined=jinja2.StrictUndefined)
    return Report(environment.get_template(template).render(image=image, figures=figures, **values), figures)
