"""Notebooks as self-contained HTML, which needs no network and runs no script."""

import functools
import re
from typing import Any
from urllib.parse import quote

from jinja2 import DictLoader, pass_context
from latex2mathml.converter import convert
from nbconvert import HTMLExporter
from nbconvert.filters.markdown_mistune import IPythonRenderer, MarkdownWithMath
from nbformat import NotebookNode

from .notebooks import FOLDER

WIDGET = "application/vnd.jupyter.widget-view+json"

# The stock template fetches MathJax and other scripts from the network; ours has MathML instead. It also gives a
# picture the description that its output holds.
TEMPLATE = """
{%- extends 'lab/index.html.j2' -%}
{%- block html_head_js -%}{%- endblock -%}
{%- block html_head_js_mathjax -%}{%- endblock -%}
{%- block html_head_js_mermaidjs -%}{%- endblock -%}
{%- block jupyter_widgets -%}{%- endblock -%}
{%- block footer_js -%}{%- endblock -%}
{%- block data_png scoped -%}
{%- set description = (output | get_metadata('alt', 'image/png')) or 'A figure' -%}
{{ super() | replace('<img ', '<img alt="' ~ (description | escape_html) ~ '" ') }}
{%- endblock -%}
{%- block data_latex scoped -%}{{ output.data['text/latex'] | markdown2html }}{%- endblock -%}
{%- block extra_css -%}<style>
main { max-width: 64rem; margin: auto; }
math { font-family: "Latin Modern Math", "STIX Two Math", "Cambria Math", "DejaVu Math TeX Gyre", math; }
math[display="block"] { margin: 0.8em 0; }
.jp-RenderedHTMLCommon :is(td, th) { text-align: left; max-width: none; }
.jp-RenderedHTMLCommon table { table-layout: auto; margin-left: 0; }
.jp-RenderedImage img { max-width: 100%; height: auto; }
.jp-mod-noOutputs.jp-mod-noInput { display: none; }
</style>{%- endblock -%}
"""


def page(notebook: NotebookNode, title: str, *, code: bool = True) -> str:
    for cell in notebook.cells:
        if "outputs" in cell:  # a widget is dead without a kernel
            cell.outputs = [output for output in cell.outputs if WIDGET not in output.get("data", {})]
    html, _ = _exporter(code).from_notebook_node(notebook, {"metadata": {"name": title}})
    return html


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
    def markdown2html(self, context: Any, source: str) -> str:
        # A pasted picture may be named in Markdown or in HTML. A missing one stays a broken link, as in JupyterLab.
        for name, bundle in context.get("cell", {}).get("attachments", {}).items():
            for kind, data in bundle.items():
                source = re.sub(
                    f"attachment:({re.escape(name)}|{re.escape(quote(name))})(?![\\w.])",
                    f"data:{kind};base64,{''.join(data.split())}",
                    source,
                )
        renderer = _Renderer(escape=False, exclude_anchor_links=True, embed_images=True, path=str(FOLDER))
        return MarkdownWithMath(renderer=renderer).render(source)


class _Renderer(IPythonRenderer):
    """Formulas become MathML, and links between notebooks lead to their pages."""

    def inline_math(self, body: str, display: str = "inline") -> str:
        # latex2mathml knows no labels, and of the environments for several lines only align and split.
        known = re.sub(r"\\label\{.*?\}", "", body)
        known = re.sub(r"(\\begin|\\end)\{(aligned|gather|gathered|eqnarray|multline)\*?\}", r"\1{align*}", known)
        try:
            return convert(known, display=display)
        except Exception:  # it has a class of its own for each fault
            return f"<code>{self.escape_html(body)}</code>"

    def block_math(self, body: str) -> str:
        return self.inline_math(body, "block")

    def latex_environment(self, name: str, body: str) -> str:
        return self.block_math(rf"\begin{{{name}}}{body}\end{{{name}}}")

    def image(self, text: str, url: str, title: str | None = None) -> str:
        return super().image(text, url.removeprefix("attachment:"), title)

    def link(self, text: str, url: str, title: str | None = None) -> str:
        return super().link(text, re.sub(r"^(\w+)\.ipynb", r"\1.html", url), title)
