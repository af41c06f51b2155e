"""Notebooks as self-contained HTML, which needs no network and runs no script."""

import re
from typing import Any

from jinja2 import DictLoader
from latex2mathml.converter import convert
from nbconvert import HTMLExporter
from nbconvert.filters.markdown_mistune import IPythonRenderer, MarkdownWithMath

# The stock template fetches MathJax and other scripts from the network; ours has MathML instead.
TEMPLATE = """
{%- extends 'lab/index.html.j2' -%}
{%- block html_head_js -%}{%- endblock -%}
{%- block html_head_js_mathjax -%}{%- endblock -%}
{%- block html_head_js_mermaidjs -%}{%- endblock -%}
{%- block jupyter_widgets -%}{%- endblock -%}
{%- block footer_js -%}{%- endblock -%}
{%- block extra_css -%}<style>
main { max-width: 64rem; margin: auto; }
math { font-family: "Latin Modern Math", "STIX Two Math", "Cambria Math", "DejaVu Math TeX Gyre", math; }
math[display="block"] { margin: 0.8em 0; }
.jp-RenderedHTMLCommon :is(td, th) { text-align: left; max-width: none; }
.jp-RenderedHTMLCommon table { table-layout: auto; margin-left: 0; }
</style>{%- endblock -%}
"""


class _Renderer(IPythonRenderer):
    def inline_math(self, body: str) -> str:
        return convert(body)

    def block_math(self, body: str) -> str:
        return convert(body, display="block")

    def link(self, text: str, url: str, title: str | None = None) -> str:
        return super().link(text, re.sub(r"^(\w+)\.ipynb", r"\1.html", url), title)


def page(notebook: Any, title: str, *, code: bool = True) -> str:
    exporter = _Exporter(
        extra_loaders=[DictLoader({"page": TEMPLATE})],
        template_file="page",
        exclude_input=not code,
        exclude_input_prompt=True,
        exclude_output_prompt=True,
    )
    for cell in notebook.cells:  # a widget is dead without a kernel
        if "outputs" in cell:
            cell.outputs = [output for output in cell.outputs if "widget-view" not in str(list(output.get("data", "")))]
    return exporter.from_notebook_node(notebook, {"metadata": {"name": title}})[0]


class _Exporter(HTMLExporter):
    def markdown2html(self, source: str) -> str:
        return MarkdownWithMath(renderer=_Renderer(escape=False, exclude_anchor_links=True)).render(source)
