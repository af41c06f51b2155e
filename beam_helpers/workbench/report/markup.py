"""HTML in which whatever comes from a case file stays text."""

from collections.abc import Iterable, Sequence
from html import escape

from IPython.display import HTML

MOST_LISTED = 12  # entries of a list; more would drown a table's row


def listing(items: Iterable[str], separator: str = ", ") -> str:
    items = list(items)
    if len(items) > MOST_LISTED:
        return f"{separator.join(items[: MOST_LISTED - 1])}{separator}…{separator}{items[-1]} ({len(items)} in all)"
    return separator.join(items)


def element(tag: str, text: str, style: str = "") -> str:
    opening = f'{tag} style="{style}"' if style else tag
    return f"<{opening}>{escape(text)}</{tag}>"


def block(*elements: str) -> HTML:
    """The classes keep MathJax from reading what lies between two dollar signs as a formula."""
    return HTML("\n".join(['<div class="tex2jax_ignore mathjax_ignore">', *elements, "</div>"]))


def table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> HTML:
    body = [_row("td", row) for row in rows]
    return block(f"<table>\n<thead>{_row('th', header)}</thead>\n<tbody>", *body, "</tbody>\n</table>")


def _row(tag: str, cells: Sequence[object]) -> str:
    inner = "".join(element(tag, str(cell), "text-align: left") for cell in cells)
    return f"<tr>{inner}</tr>"
