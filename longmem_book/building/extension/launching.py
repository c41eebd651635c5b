"""The "Run in your browser" button below each chapter's title, with what to expect of it."""

import html
import re
from pathlib import Path
from typing import Any
from urllib.parse import quote

from docutils import nodes
from sphinx.application import Sphinx

from longmem_book.building.browser.notebooks import Outlook, outlooks

_STYLE = """<style>
.bd-article .run-in-browser { color: var(--pst-color-text-muted); font-size: 0.85rem; }
.run-in-browser .sd-btn { margin-right: 0.6rem; padding: 0.2rem 0.7rem; font-size: inherit; }
.run-in-browser code { color: inherit; }
</style>"""
# JupyterLite cannot start from a page that was opened as a file.
_NEEDS_A_SERVER = """if (location.protocol === "file:") addEventListener("click", (event) => {
  const button = event.target.closest(".run-in-browser a");
  if (!button) return;
  event.preventDefault();
  button.nextElementSibling.innerHTML = `This needs a web server. In the book's folder, run
    <code>python -m http.server -b 127.0.0.1 -d _build/html</code> and open localhost:8000.`;
});"""


def _markup(outlook: Outlook) -> str:
    name = outlook.chapter.name
    address = f"{'../' * (name.count('/') + 1)}lite/lab/index.html?path={quote(name)}.ipynb"
    button = f'<a class="sd-btn sd-btn-outline-primary" href="{address}">Run in your browser</a>'
    note = re.sub("`(.*?)`", r"<code>\1</code>", html.escape(" ".join(outlook.caveats())))
    return f'<p class="run-in-browser">{button}<span role="status">{note}</span></p>'


def _read_outlooks(app: Sphinx) -> None:
    if not (app.config.run_in_browser and app.builder.format == "html"):
        return
    pages = {f"book/{name}": outlook for name, outlook in outlooks(Path(app.srcdir)).items()}

    def add_button(_: Sphinx, doctree: nodes.document, page: str) -> None:
        if page in pages and (title := doctree.next_node(nodes.title)):
            button = nodes.raw("", _markup(pages[page]), format="html")
            title.parent.insert(title.parent.index(title) + 1, button)

    def add_to_head(_: Sphinx, page: str, __: str, context: dict[str, Any], *___: Any) -> None:
        if page in pages:
            context["metatags"] += _STYLE
            app.add_js_file(None, body=_NEEDS_A_SERVER)

    app.connect("doctree-resolved", add_button)
    app.connect("html-page-context", add_to_head)


def setup(app: Sphinx) -> None:
    app.add_config_value("run_in_browser", False, "html")
    app.connect("builder-inited", _read_outlooks)
