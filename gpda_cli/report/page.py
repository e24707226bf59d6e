"""Fill in an HTML page. Jinja escapes every value, so a user's text stays text."""

import base64
import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import jinja2
from jinja2.runtime import Context
from markupsafe import Markup

from gpda_cli import rounding
from gpda_cli.report import style
from gpda_cli.report.style import Figure

DOTS_PER_INCH = 150
#: These lie beside the pages of every folder of results.
TABLES_OF_A_STUDY = ("markers.csv", "all_peaks.csv", "regions.csv", "audit.csv", "qc.csv")
#: In its folder, any other page is named as its template is.
_FILE_OF_TEMPLATE = {"model.html": "report.html", "clusters.html": "index.html"}
#: A whole path, so that the end of another file's name is not taken for a name.
_PATH = re.compile(r"([\w./\\-]*\w)")


@jinja2.pass_context
def linked(context: Context, text: str) -> Markup:
    """Plain `text` as HTML, in which the name of each file that lies beside the page is a link to it."""
    link = Markup('<a href="{0}">{0}</a>')
    pieces = _PATH.split(str(text))
    return Markup().join(link.format(piece) if piece in context["siblings"] else piece for piece in pieces)


#: One for all pages, since it keeps the templates that it has compiled.
_ENVIRONMENT = jinja2.Environment(
    loader=jinja2.PackageLoader("gpda_cli.report"), autoescape=True, undefined=jinja2.StrictUndefined
)
_ENVIRONMENT.filters.update(
    percent=rounding.percent, proportion=rounding.proportion, fold=rounding.fold, linked=linked
)
_ENVIRONMENT.policies["json.dumps_kwargs"] = {"separators": (",", ":")}


@dataclass(frozen=True)
class Report:
    html: str
    figures: dict[str, Figure]


def build(
    template: str, figures: dict[str, Figure], pages: Mapping[str, str] | None = None, **values: Any
) -> Report:
    """`pages` are the titles of the pages that lie beside this one, by file name.

    A page may link to those, to the tables that come with them, and to the names in its value `files`. The
    disk cannot be asked, since a folder's files appear together, once all have been written.
    """

    def image(name: str, kind: str = "svg") -> str:
        content = base64.b64encode(style.render(figures[name], kind, DOTS_PER_INCH)).decode()
        return f"data:image/{'svg+xml' if kind == 'svg' else kind};base64,{content}"

    def dots(name: str) -> list[dict[str, Any]]:
        return style.named_dots(figures[name])

    this_file = _FILE_OF_TEMPLATE.get(template, template)
    in_the_folder = set(values.get("files", ()))
    if pages:
        in_the_folder |= {*pages, *TABLES_OF_A_STUDY}
    html = _ENVIRONMENT.get_template(template).render(
        figures=figures,
        pages=pages or {},
        this_file=this_file,
        siblings=in_the_folder - {this_file},
        image=image,
        dots=dots,
        **values,
    )
    return Report(html, figures)
