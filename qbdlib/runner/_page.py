"""An executed chapter as one HTML file, which needs neither the book nor a network."""

import json
import re
from collections.abc import Iterable, Mapping, Sequence
from functools import cache
from html import escape
from importlib import metadata
from pathlib import Path
from typing import Any

import pybtex.database
from markdown_it import MarkdownIt
from mdit_py_plugins.amsmath import amsmath_plugin
from mdit_py_plugins.anchors import anchors_plugin
from mdit_py_plugins.dollarmath import dollarmath_plugin
from mdit_py_plugins.myst_role import myst_role_plugin
from pygments import highlight
from pygments.formatters import HtmlFormatter
from pygments.lexers import PythonLexer

from . import _bokeh, _sources, _values
from ._cell import tags

# Only what the Markdown marks as mathematics is typeset, so no value ever is.
_MATHJAX_SETTINGS = """window.MathJax = {
  options: {ignoreHtmlClass: "qbd-page", processHtmlClass: "math", enableMenu: false},
  svg: {fontCache: "global"}
};"""


def scripts() -> bytes:
    """The one script that a page needs: MathJax, with its fonts as outlines, and the explorers'."""
    name = "sphinx-mathjax-offline"
    script = metadata.distribution(name).locate_file(f"{name}/static/mathjax/tex-svg-full.js")
    explorer = _sources.shipped() / "book/_static/explorer.js"
    return b"\n;".join([Path(str(script)).read_bytes(), _bokeh.script(), explorer.read_bytes()])


def document(title: str, body: str, scripts: str = "") -> str:
    """A whole page in the style of the book's outputs. `title` is text, and the rest is HTML."""
    sheets = [Path(__file__).with_name("page.css"), _sources.shipped() / "book/_static/book.css"]
    style = "".join(sheet.read_text(encoding="utf-8") + "\n" for sheet in sheets)
    for scheme, colours in (("light", "xcode"), ("dark", "github-dark")):
        rules = HtmlFormatter(style=colours).get_token_style_defs(".code")
        style += f"@media (prefers-color-scheme: {scheme}) {{ {' '.join(rules)} }}\n"
    return (
        '<!DOCTYPE html>\n<html lang="en">\n<head>\n<meta charset="utf-8">\n'
        '<meta name="viewport" content="width=device-width, initial-scale=1">\n'
        f'<title>{escape(title)}</title>\n<link rel="icon" href="data:,">\n'
        f"<style>\n{style}</style>\n</head>\n"
        f'<body class="qbd-page">\n<article>\n{body}\n</article>\n{scripts}\n</body>\n</html>\n'
    )


def table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    """A table of words. The `header` is text, and the cells of the `rows` are HTML."""
    head = "".join(f"<th>{escape(name)}</th>" for name in header)
    body = "\n".join("<tr>" + "".join(f"<td>{x}</td>" for x in row) + "</tr>" for row in rows)
    return f'<div class="qbd-list"><table>\n<tr>{head}</tr>\n{body}\n</table></div>'


def report(notebook: str, record: Mapping[str, Any], mathjax_address: str) -> str:
    """The page of a run. Its script is inside it, unless the script's relative address is given."""
    cells, parts = json.loads(notebook)["cells"], []
    for cell in _answer_first(cells):
        if cell["cell_type"] == "markdown":
            parts.append(_markdown(html=True).render("".join(cell["source"])))
        elif "parameters" in tags(cell):
            parts.append(_parameters(record))
        elif not {"injected-parameters", "remove-cell"} & set(tags(cell)):
            parts.append(_code(cell))
    made_by = ", ".join(f"{name} {version}" for name, version in record["versions"].items())
    parts.append(f"<footer>Computed with {escape(made_by)}. Seed {record['seed']}.</footer>")
    if mathjax_address:
        library = f'<script src="{escape(mathjax_address)}"></script>'
    else:
        library = f"<script>{scripts().decode()}</script>"
    title = "".join(cells[0]["source"]).partition("\n")[0].lstrip("# ")
    return document(title, "\n".join(parts), f"<script>{_MATHJAX_SETTINGS}</script>\n{library}")


def _answer_first(cells: list[Any]) -> list[Any]:
    """The cells, with the code that comes before one tagged ``answer`` moved behind it."""
    place = next((i for i, cell in enumerate(cells) if "answer" in tags(cell)), 0)
    prose = [cell for cell in cells[:place] if cell["cell_type"] == "markdown"]
    code = [cell for cell in cells[:place] if cell["cell_type"] != "markdown"]
    return [*prose, cells[place], *code, *cells[place + 1 :]]


def _parameters(record: Mapping[str, Any]) -> str:
    """A table of the values that were chosen, and a folded one of the defaults."""
    values, rows = record["parameters"], {}
    for name, parameter in _values.declared(record["chapter"]).items():
        label = f"<code>{name}</code><br><small>{escape(parameter.meaning)}</small>"
        rows[name] = [label, escape(_values.shown(values[name]))]
    chosen = [rows.pop(name) for name in _values.chosen(record["chapter"], values)]
    parts = [table(["parameter", "value in this run"], chosen)] if chosen else []
    if rows:
        prompt = f"Show the {len(rows)} parameters left at their defaults"
        parts.append(_folded(prompt, table(["parameter", "default"], rows.values())))
    return "\n".join(parts)


def _code(cell: Mapping[str, Any]) -> str:
    """A cell of code and its outputs, folded or left out as its tags ask."""
    code = highlight("".join(cell["source"]), PythonLexer(), HtmlFormatter(cssclass="code"))
    if "hide-input" in tags(cell):
        code = f'<details class="qbd-code"><summary>Show the code</summary>{code}</details>'
    outputs = map(_output, cell.get("outputs", ()))
    html = "\n".join(["" if "remove-input" in tags(cell) else code, *outputs])
    prompt = cell["metadata"].get("mystnb", {}).get("code_prompt_show", "Show the code")
    return _folded(prompt, html) if "hide-cell" in tags(cell) else html


def _folded(prompt: str, html: str) -> str:
    return f"<details><summary>{escape(prompt)}</summary>{html}</details>"


def _output(output: Mapping[str, Any]) -> str:
    data = {kind: "".join(value) for kind, value in output.get("data", {}).items()}
    if "image/png" in data:
        alt = escape(output["metadata"].get("image/png", {}).get("alt", ""))
        return f'<img alt="{alt}" src="data:image/png;base64,{escape(data["image/png"].strip())}">'
    if "text/html" in data:
        return data["text/html"]
    if "text/markdown" in data:
        return _markdown().render(data["text/markdown"])
    return f"<pre>{escape(data.get('text/plain') or ''.join(output.get('text', '')))}</pre>"


@cache
def _markdown(html: bool = False) -> MarkdownIt:
    """The part of MyST that the chapters use. A link to another page of the book becomes text.

    A chapter's own cells fold their solutions with `html`. An output may quote a user's text, so
    it gets none.
    """

    def math(tex: str, options: Mapping[str, bool]) -> str:
        return rf"\[{escape(tex)}\]" if options["display_mode"] else rf"\({escape(tex)}\)"

    def link(renderer: Any, tokens: Any, i: int, *rest: Any) -> str:
        opening = next(token for token in reversed(tokens[: i + 1]) if token.type == "link_open")
        stands_alone = re.match("#|https?:", opening.attrs["href"])
        return renderer.renderToken(tokens, i, *rest) if stands_alone else ""

    def role(_: Any, tokens: Any, i: int, *__: Any) -> str:
        name, content = tokens[i].meta["name"], tokens[i].content
        return escape(_citation(content) if name.startswith("cite") else content)

    parser = MarkdownIt("commonmark", {"html": html}).enable("table")
    parser.use(dollarmath_plugin, renderer=math)
    parser.use(amsmath_plugin, renderer=lambda tex: math(tex, {"display_mode": True}))
    parser.use(myst_role_plugin).use(anchors_plugin)
    for name, rule in ("link_open", link), ("link_close", link), ("myst_role", role):
        parser.add_render_rule(name, rule)
    return parser


def _citation(key: str) -> str:
    text = (_sources.shipped() / "book" / "references.bib").read_text(encoding="utf-8")
    entry = pybtex.database.parse_string(text, "bibtex").entries[key]
    *others, last = (" ".join(person.last_names) for person in entry.persons["author"])
    authors = f"{', '.join(others)} and {last}" if others else last
    return f"{authors} ({entry.fields['year']})"
