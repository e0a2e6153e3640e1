"""A report as one HTML page. The template escapes every value."""

import base64
from collections.abc import Mapping
from datetime import datetime
from importlib.resources import files

import jinja2

from hil.report.contents import Contents

_MEDIA = {"svg": "image/svg+xml", "pdf": "application/pdf"}
EMBEDDED = tuple(_MEDIA)


def html_page(name: str, contents: Contents, figures: Mapping[str, Mapping[str, bytes]]) -> bytes:
    """`figures` has each figure's content in all of `EMBEDDED`, under its file name's stem."""

    def address(stem: str, file_format: str) -> str:
        encoded = base64.b64encode(figures[stem][file_format]).decode()
        return f"data:{_MEDIA[file_format]};base64,{encoded}"

    environment = jinja2.Environment(
        autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    template = environment.from_string((files("hil.report") / "page.html").read_text("utf-8"))
    page = template.render(
        name=name, contents=contents, address=address, made=datetime.now().astimezone()
    )
    return page.encode("utf-8", "backslashreplace")
