"""An executed notebook as one HTML file that needs no network, no kernel and no script of its own."""

from collections.abc import Mapping, Sequence
from importlib.resources import files
from typing import Any
from urllib.parse import quote

from latex2mathml.converter import convert as to_mathml
from markdown_it import MarkdownIt
from mdit_py_plugins.dollarmath import dollarmath_plugin
from pygments import highlight
from pygments.formatters import HtmlFormatter
from pygments.lexers import PythonLexer

from neurokit_lib.common.markup import escape
from neurokit_lib.common.settings import parameters


def is_live(cell: Any) -> bool:
    """Whether a cell only makes sense with a kernel behind it: a panel, or the words that introduce one."""
    return "live" in cell.metadata.get("tags", ())


def document(title: str, body: str) -> str:
    """A whole page in the reports' style."""
    style = (files("neurokit_lib.report") / "report.css").read_text("utf-8") + HtmlFormatter().get_style_defs(".code")
    return (
        '<!doctype html>\n<html lang="en"><head><meta charset="utf-8">'
        '<meta name="viewport" content="width=device-width, initial-scale=1"><link rel="icon" href="data:,">'
        f"<title>{escape(title)}</title><style>{style}</style></head>\n<body><main>\n{body}\n</main></body></html>\n"
    )


def report_html(notebook: Any, title: str, settings: Any, provenance: Mapping[str, Any], saved: Sequence[str]) -> str:
    """The page of a report: prose, equations as MathML, outputs, folded code, and how it was made."""
    parts: list[str] = []
    code: list[str] = []  # cells with nothing to show share one fold with the next that has
    for cell in notebook.cells:
        if is_live(cell) or {"parameters", "injected-parameters"} & set(cell.metadata.get("tags", ())):
            continue
        if cell.cell_type == "markdown":
            parts.append(_markdown(cell.source))
        elif cell.cell_type == "code":
            code.append(cell.source)
            if shown := "".join(map(_output, cell.outputs)):
                parts += [f'<div class="output">{shown}</div>', _folded(code)]
                code = []
    return document(title, "\n".join([*parts, _folded(code), _appendix(settings, provenance, saved)]))


def _code(source: str, *_language: str) -> str:
    return f'<pre class="code">{highlight(source, PythonLexer(), HtmlFormatter(nowrap=True))}</pre>'


def _folded(cells: list[str]) -> str:
    source = "\n\n".join(cells)
    return f'<details class="source"><summary>Code</summary>{_code(source)}</details>' if cells else ""


def _markdown(source: str) -> str:
    def math(latex: str, options: dict[str, Any]) -> str:
        return to_mathml(latex.strip(), display="block" if options["display_mode"] else "inline")

    parser = MarkdownIt("commonmark", {"highlight": _code}).enable("table")
    return parser.use(dollarmath_plugin, renderer=math, double_inline=True).render(source)


def _output(output: Any) -> str:
    if output.output_type == "stream":  # stderr holds libraries' chatter; it stays in the executed notebook
        return f"<pre>{escape(output.text)}</pre>" if output.name == "stdout" else ""
    data = output.get("data", {})
    if "application/vnd.jupyter.widget-view+json" in data:
        return ""
    if "text/html" in data:
        return data["text/html"]
    for kind in ("image/png", "image/jpeg"):
        if kind in data:
            return f'<img alt="Figure" src="data:{kind};base64,{data[kind].strip()}">'
    return f"<pre>{escape(data['text/plain'])}</pre>" if "text/plain" in data else ""


def _appendix(settings: Any, provenance: Mapping[str, Any], saved: Sequence[str]) -> str:
    rows = ""
    for name, parameter in parameters(settings).items():
        value = getattr(settings, name)
        text = ", ".join(map(str, value)) if isinstance(value, tuple) else "none" if value is None else str(value)
        shown = escape(f"{text} {parameter.unit}" if value is not None else text)
        shown = shown if value == parameter.default else f"<b>{shown}</b>"
        rows += f"<tr><td><code>{name}</code></td><td>{shown}</td><td>{escape(parameter.help)}</td></tr>"
    links = ", ".join(f'<a href="{quote(name)}">{escape(name)}</a>' for name in saved)
    version, created = provenance["versions"]["neurokit-lib"], provenance["created"][:10]
    return (
        f"<h2>How this report was made</h2><p>By neurokit-lib {version}, on {created}. To make it again: "
        f"<code>neurokit report {provenance['report']} -f settings.yaml -o FOLDER</code></p>"
        f"<p>Saved beside this page: {links}.</p>"
        '<details class="settings"><summary>Settings (those in bold differ from their defaults)</summary>'
        f"<table>{rows}</table></details>"
    )
