"""Notebooks as self-contained HTML, which needs no network and runs no script."""

import functools
import html
import re
from typing import Any
from urllib.parse import quote
from xml.etree.ElementTree import tostring

from jinja2 import DictLoader, pass_context
from latex2mathml import exceptions
from latex2mathml.converter import convert_to_element
from nbconvert import HTMLExporter
from nbconvert.filters.markdown_mistune import IPythonRenderer, MarkdownWithMath
from nbformat import NotebookNode
from nbformat.v4 import new_markdown_cell

from .notebooks import FOLDER

# LaTeX that latex2mathml or a browser gets wrong, as patterns, and what to write instead.
REWRITES = {
    r"\\label\{.*?\}": "",  # latex2mathml knows no labels
    # Of the environments for several lines, it knows only align and split.
    r"(\\begin|\\end)\{(aligned|gather|gathered|eqnarray|multline)\*?\}": r"\1{align*}",
    # Its line is one character, which Chromium does not stretch. The template draws these classes with borders.
    r"\\(overline|underline|boxed)\b": r"\\class{\1}",
    r"(_\w|_\{\w+\})(''+)": r"\2\1",  # after a subscript, it sets each prime higher than the last
    r"\\(sin|cos|tan|log|ln)h?(?![A-Za-z]|\s*[_^(])": r"\g<0>\\,",  # it leaves no space after a function's name
}

# latex2mathml has a class for each fault in a formula, and no common base. Where a formula lacks a part, it runs out of
# tokens instead; tests/commands/test_pages.py has a formula for each way.
FAULTS: list[type[Exception]] = [value for value in vars(exceptions).values() if isinstance(value, type)]
FAULTS += [StopIteration, IndexError, ValueError]

# The stock template fetches MathJax and other scripts from the network; ours has MathML instead. It also leaves out
# widgets, which are dead without a kernel, and gives a picture the description that its output holds. A click on a
# picture ticks a hidden box, which lets it take its full size.
TEMPLATE = """
{%- extends 'lab/index.html.j2' -%}
{%- block html_head_js -%}{%- endblock -%}
{%- block html_head_js_mathjax -%}{%- endblock -%}
{%- block html_head_js_mermaidjs -%}{%- endblock -%}
{%- block jupyter_widgets -%}{%- endblock -%}
{%- block footer_js -%}{%- endblock -%}
{%- block output scoped -%}
{%- if 'application/vnd.jupyter.widget-view+json' not in output.get('data', {}) -%}{{ super() }}{%- endif -%}
{%- endblock -%}
{%- block data_png scoped -%}
{%- set description = (output | get_metadata('alt', 'image/png')) or 'A figure' -%}
<label class="picture" title="Click to enlarge, or to go back"><input type="checkbox" aria-label="Full size">
{{ super() | replace('<img ', '<img alt="' ~ (description | escape_html) ~ '" ') }}
</label>
{%- endblock -%}
{%- block data_latex scoped -%}{{ output.data['text/latex'] | markdown2html(escape=True) }}{%- endblock -%}
{%- block extra_css -%}<style>
main { max-width: 64rem; margin: auto; }
math { font-family: "Latin Modern Math", "STIX Two Math", "Cambria Math", "DejaVu Math TeX Gyre", math; }
math[display="block"] { margin: 0.8em 0; }
math .overline { border-top: thin solid; padding-top: 0.15em; }
math .underline { border-bottom: thin solid; padding-bottom: 0.15em; }
math .boxed { border: thin solid; padding: 0.3em; }
.jp-RenderedHTMLCommon :is(td, th) { text-align: left; max-width: none; }
.jp-RenderedHTMLCommon table { table-layout: auto; margin-left: 0; }
.jp-RenderedImage img { max-width: 100%; height: auto; }
.picture { display: block; cursor: zoom-in; }
.picture input { position: absolute; opacity: 0; }
.picture:has(:focus-visible) { outline: thin dotted; }
.picture:has(:checked) .jp-RenderedImage {
  position: fixed; inset: 0; z-index: 10; display: flex; overflow: auto; background: white; cursor: zoom-out;
}
.picture:has(:checked) .jp-RenderedImage img { max-width: none; margin: auto; }
.jp-InputArea-editor .highlight, .jp-RenderedMarkdown { overflow-x: auto; }
.jp-InputArea, .jp-OutputArea-child { table-layout: fixed; }
.notice { border-left: 0.3em solid #e0603a; background: #fdf0ec; padding: 0.5em 1em; }
summary { cursor: pointer; }
.jp-mod-noOutputs.jp-mod-noInput { display: none; }
</style>{%- endblock -%}
"""


def page(notebook: NotebookNode, title: str, *, code: bool = True) -> str:
    """The whole page, with or without the notebook's code."""
    text, _ = _exporter(code).from_notebook_node(notebook, {"metadata": {"name": title}})
    return text


def describe_pictures(notebook: NotebookNode) -> None:
    """Give each picture that has no description one from the heading above it."""
    heading, count = "", 0
    for cell in notebook.cells:
        if cell.cell_type == "markdown" and (found := re.findall(r"^#+ (.+)", cell.source, re.MULTILINE)):
            heading, count = re.sub(r"[$\\*`]", "", found[-1]), 0
        for output in cell.get("outputs", []):
            if "image/png" in output.get("data", {}):
                count += 1
                description = f"Plot {count} of the section “{heading}”"
                output.metadata.setdefault("image/png", {}).setdefault("alt", description)


def notice(changes: list[str]) -> list[NotebookNode]:
    """A cell that lists the edited parameters, if there are any."""
    if not changes:
        return []
    items = "".join(f"<li><code>{html.escape(change)}</code></li>" for change in changes)
    return [new_markdown_cell(f'<div class="notice"><b>These values are not the paper\'s:</b><ul>{items}</ul></div>')]


@functools.cache
def _exporter(code: bool) -> HTMLExporter:
    return _Exporter(
        extra_loaders=[DictLoader({"page": TEMPLATE})],
        template_file="page",
        exclude_input=not code,
        exclude_input_prompt=True,
        exclude_output_prompt=True,
    )


class _Exporter(HTMLExporter):
    @pass_context
    def markdown2html(self, context: Any, source: str, escape: bool = False) -> str:
        """Markdown may hold HTML. With `escape`, whatever looks like HTML is shown as text."""
        # A pasted picture may be named in Markdown or in HTML. A missing one stays a broken link, as in JupyterLab.
        for name, bundle in context.get("cell", {}).get("attachments", {}).items():
            for kind, data in bundle.items():
                source = re.sub(
                    f"attachment:({re.escape(name)}|{re.escape(quote(name))})(?![\\w.])",
                    f"data:{kind};base64,{''.join(data.split())}",
                    source,
                )
        text = MarkdownWithMath(_Renderer(escape)).render(source)
        # Pictures in files are embedded afterwards. Done on the way, tag by tag, it turns <b>x</b> into <b></b>x.
        return IPythonRenderer(escape=False, embed_images=True, path=str(FOLDER)).block_html(text)


class _Renderer(IPythonRenderer):
    """Formulas become MathML, and links between notebooks lead to their pages."""

    def inline_math(self, body: str, display: str = "inline") -> str:
        latex = body
        for pattern, replacement in REWRITES.items():
            latex = re.sub(pattern, replacement, latex)
        try:
            # HTML needs no namespace, and with one nbconvert would garble a formula as it gives its heading an anchor.
            formula = convert_to_element(latex, xmlns="", display=display)
        except tuple(FAULTS):
            return f"<code>{self.escape_html(body)}</code>"
        # The formula holds its symbols as text, such as &#x3B1;. Only those may be unescaped. latex2mathml's own
        # `convert` unescapes everything, so that \text{if a<b} would open a tag.
        return tostring(formula, encoding="unicode").replace("&amp;#x", "&#x")

    def block_math(self, body: str) -> str:
        return self.inline_math(body, "block")

    def latex_environment(self, name: str, body: str) -> str:
        return self.block_math(rf"\begin{{{name}}}{body}\end{{{name}}}")

    def image(self, text: str, url: str, title: str | None = None) -> str:
        return super().image(text, url.removeprefix("attachment:"), title)

    def link(self, text: str, url: str, title: str | None = None) -> str:
        return super().link(text, re.sub(r"^([^/:]+)\.ipynb", r"\1.html", url), title)
