"""Fill in an HTML page. Jinja escapes every value, so a user's text stays text."""

import base64
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import jinja2

from gpda_cli import rounding
from gpda_cli.report import style
from gpda_cli.report.style import Figure

DOTS_PER_INCH = 150

#: One for all pages, since it keeps the templates that it has compiled.
_ENVIRONMENT = jinja2.Environment(
    loader=jinja2.PackageLoader("gpda_cli.report"), autoescape=True, undefined=jinja2.StrictUndefined
)
_ENVIRONMENT.filters.update(percent=rounding.percent, proportion=rounding.proportion)


@dataclass(frozen=True)
class Report:
    html: str
    figures: dict[str, Figure]


def build(
    template: str, figures: dict[str, Figure], pages: Mapping[str, str] | None = None, **values: Any
) -> Report:
    """`pages` are the titles of the pages that lie beside this one, by file name."""

    def image(name: str, kind: str = "svg") -> str:
        content = base64.b64encode(style.render(figures[name], kind, DOTS_PER_INCH)).decode()
        return f"data:image/{'svg+xml' if kind == 'svg' else kind};base64,{content}"

    def dots(name: str) -> list[tuple[float, float, str]]:
        return style.named_dots(figures[name])

    html = _ENVIRONMENT.get_template(template).render(
        figures=figures, pages=pages or {}, image=image, dots=dots, **values
    )
    return Report(html, figures)
