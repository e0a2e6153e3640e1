"""Each page of the manual as the site shows it."""

import json
import re
from pathlib import Path

from docs.tools import reference

DOCS = Path(__file__).parents[1]
README = DOCS.parent / "README.md"


def for_site(page: Path) -> str:
    """The page's Markdown, with what is generated for it."""
    if page == DOCS / "index.md":
        return front_page()
    text = page.read_text("utf-8")
    if page.suffix == ".ipynb":
        text = f"{notebook(json.loads(text))}\n\n{{download}}`Download the notebook <{page.name}>`"
    if page.parent == DOCS / "reference":
        text = reference.complete(page, text)
    return text.replace("../README.md", "index.md")


def front_page() -> str:
    """The README, whose table of pages gives the site's menu."""
    text = README.read_text("utf-8").replace("](docs/", "](").replace("](LICENSE", "](../LICENSE")
    for caption, row in re.findall(r"^\| \*\*(.+?)\*\* \|(.*)", text, re.MULTILINE):
        entries = re.findall(r"\[(.+?)\]\((.+?)\.(?:md|ipynb)\)", row)
        menu = "\n".join(f"{title} <{name}>" for title, name in entries)
        text += f"\n```{{toctree}}\n:hidden:\n:caption: {caption}\n\n{menu}\n```\n"
    return text


def notebook(saved: dict) -> str:
    """A notebook's cells, and the outputs that it was saved with."""
    parts = []
    for cell in saved["cells"]:
        source = "".join(cell["source"])
        parts.append(f"```python\n{source}\n```" if cell["cell_type"] == "code" else source)
        parts += map(_output, cell.get("outputs", ()))
    return "\n\n".join(parts)


def _output(output: dict) -> str:
    data = output.get("data") or {"text/plain": output["text"]}
    if "image/png" in data:
        return f"![The cell's plot](data:image/png;base64,{''.join(data['image/png']).strip()})"
    if "text/html" in data:
        return f"```{{raw}} html\n{''.join(data['text/html'])}\n```"
    return f"```text\n{''.join(data['text/plain']).rstrip()}\n```"
