"""Markdown, code and formulas as HTML."""

import functools
import html
import re
from itertools import groupby
from urllib.parse import quote
from xml.etree.ElementTree import Element, SubElement, tostring

import mistune
from bs4 import BeautifulSoup, Tag
from latex2mathml import exceptions
from latex2mathml.converter import convert_to_element
from nbconvert.filters import Highlight2HTML

# A formula as Jupyter finds it. mistune's own plugin knows only the dollars, and no line break in an inline formula.
DISPLAYED = (
    r"\$\$(?s:.+?)\$\$|\\\\\[(?s:.+?)\\\\\]|\\begin\{(?P<environment>[a-z]+\*?)\}(?s:.*?)\\end\{(?P=environment)\}"
)
INLINE = r"\$(?s:[^$\\]|\\.)+\$|\\\\\((?s:.+?)\\\\\)"
DELIMITERS = r"^(\$\$?|\\\\[\[(])|(\$\$?|\\\\[\])])$"

# LaTeX that latex2mathml or a browser gets wrong, as patterns, and what to write instead.
REWRITES = {
    r"\\label\{.*?\}": "",  # latex2mathml knows no labels
    # Of the environments for several lines, its oldest release that we allow knows only align* and split.
    r"(\\begin|\\end)\{(align|aligned|gather|gathered|eqnarray|multline)\*?\}": r"\1{align*}",
    # Its line is one character, which Chromium does not stretch. page.css draws these classes with borders.
    r"\\(overline|underline|boxed)\b": r"\\class{\1}",
    r"(_\w|_\{\w+\})(''+)": r"\2\1",  # after a subscript, it sets each prime higher than the last
    r"\\(sin|cos|tan|log|ln)h?(?![A-Za-z]|\s*[_^(])": r"\g<0>\\,",  # it leaves no space after a function's name
}

# latex2mathml has a class for each fault in a formula, and no common base. Where a formula lacks a part, it runs out of
# tokens instead; tests/commands/test_pages.py has a formula for each way.
FAULTS: list[type[Exception]] = [value for value in vars(exceptions).values() if isinstance(value, type)]
FAULTS += [StopIteration, IndexError, ValueError]

highlight = Highlight2HTML(pygments_lexer="python")


def to_html(source: str, attachments: dict[str, dict[str, str]] | None = None, escape: bool = False) -> str:
    """Markdown may hold HTML. With `escape`, whatever looks like HTML is shown as text.

    Formulas stay as they were typed, in elements of the class "formula", for `typeset`.
    """
    # A pasted picture may be named in Markdown or in HTML.
    for name, bundle in (attachments or {}).items():
        for kind, data in bundle.items():
            pattern = f"attachment:({re.escape(name)}|{re.escape(quote(name))})(?![\\w.])"
            source = re.sub(pattern, f"data:{kind};base64,{''.join(data.split())}", source)
    return str(_parser(escape)(source))


def typeset(formula: Tag) -> None:
    """Replace the LaTeX in an element by MathML. A faulty formula is shown as code."""
    typed = latex = re.sub(DELIMITERS, "", formula.get_text())
    for pattern, replacement in REWRITES.items():
        latex = re.sub(pattern, replacement, latex)
    try:
        element = convert_to_element(latex, display="block" if "displayed" in formula["class"] else "inline")
    except tuple(FAULTS):
        text = f"<code>{html.escape(typed)}</code>"
    else:
        # The formula holds its symbols as text, such as &#x3B1;. Only those may be unescaped. latex2mathml's own
        # `convert` unescapes everything, so that \text{if a<b} would open a tag.
        text = "".join(tostring(part, encoding="unicode") for part in _parts(element)).replace("&amp;#x", "&#x")
    formula.clear()
    formula.append(BeautifulSoup(text, "html.parser"))


def _parts(formula: Element) -> list[Element]:
    r"""No browser breaks a formula's line. So a display is cut at each \qquad, where a narrow page may wrap it."""
    if formula.get("display") != "block":
        return [formula]
    parts = []
    for is_gap, terms in groupby(formula[0], lambda term: term.tag == "mspace" and term.get("width") == "2em"):
        if not is_gap:
            parts.append(Element("math", formula.attrib))
            SubElement(parts[-1], "mrow").extend(terms)  # without a row, Firefox stretches no bracket
    return parts


@functools.cache
def _parser(escape: bool) -> mistune.Markdown:
    renderer = _Renderer(escape, allow_harmful_protocols=True)  # or it would drop a pasted SVG
    parser = mistune.create_markdown(renderer=renderer, plugins=["strikethrough", "table", "url", "task_lists"])
    # A line of a displayed formula may start with "+" or "-", and must not open a list.
    parser.block.register("displayed", f"^ {{0,3}}(?:{DISPLAYED})", _keep_whole, before="fenced_code")
    parser.inline.register("formula", f"(?P<displayed>{DISPLAYED})|{INLINE}", _keep_as_typed, before="escape")
    return parser


def _keep_whole(_: mistune.BlockParser, match: re.Match[str], state: mistune.BlockState) -> int:
    state.add_paragraph(match[0])
    return match.end()


def _keep_as_typed(_: mistune.InlineParser, match: re.Match[str], state: mistune.InlineState) -> int:
    state.append_token({"type": "formula", "raw": match[0], "attrs": {"displayed": bool(match["displayed"])}})
    return match.end()


class _Renderer(mistune.HTMLRenderer):
    def formula(self, text: str, displayed: bool) -> str:
        return f'<span class="formula {"displayed" if displayed else "inline"}">{html.escape(text)}</span>'

    def block_code(self, code: str, info: str | None = None) -> str:
        return highlight(code) if info == "python" else super().block_code(code, info)
