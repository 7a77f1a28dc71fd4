"""Shows a result's summary as plain text, or as HTML in a notebook."""

import textwrap
from html import escape

from tailcast.library.backend import Document

_WIDTH = 100
_MOST_TABLES = 2  # the report has them all


def as_text(summary: Document) -> str:
    """Return the title, sentences, warnings and first tables, for a terminal."""
    warnings = [f"Warning: {each}" for each in summary["warnings"]]
    lines = [textwrap.fill(each, _WIDTH) for each in (*summary["sentences"], *warnings)]
    for table in summary["tables"][:_MOST_TABLES]:
        rows = [table["header"], *table["rows"]]
        widths = [max(map(len, column)) for column in zip(*rows, strict=False)]
        lines += ["", table["caption"], *("  ".join(map(str.rjust, row, widths)) for row in rows)]
    return "\n".join([_heading(summary), *lines])


def as_html(summary: Document) -> str:
    """Return the same as HTML, in which users' text stays text."""

    def element(tag: str, text: str) -> str:
        return f"<{tag}>{escape(text)}</{tag}>"

    parts = [element("h4", _heading(summary))]
    parts += [element("p", each) for each in summary["sentences"]]
    parts += [f"<p><strong>Warning.</strong> {escape(each)}</p>" for each in summary["warnings"]]
    for table in summary["tables"][:_MOST_TABLES]:
        rows = [("th", table["header"]), *(("td", row) for row in table["rows"])]
        cells = ("".join(element(tag, cell) for cell in row) for tag, row in rows)
        body = "".join(f"<tr>{row}</tr>" for row in cells)
        parts.append(f"<table>{element('caption', table['caption'])}{body}</table>")
    # Jupyter would set the text between two dollar signs as a formula.
    return f'<div class="tex2jax_ignore mathjax_ignore">{"".join(parts)}</div>'


def _heading(summary: Document) -> str:
    return ": ".join(filter(None, [summary["title"], summary["source"]]))
