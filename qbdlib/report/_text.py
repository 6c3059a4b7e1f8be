"""Prose that quotes computed numbers, and the list of verdicts."""

from collections import Counter
from collections.abc import Mapping, Sequence
from html import escape

from IPython.display import display

from ..papers import Claim, Verdict


def show_html(html: str, plain: str) -> None:
    """Display `html`, with `plain` for readers that cannot."""
    display({"text/html": html, "text/plain": plain}, raw=True)


def show_caption(title: str, caption: str) -> None:
    """Display a caption, which is plain text."""
    html = f'<p class="qbd-caption"><strong>{escape(title)}.</strong> {escape(caption)}</p>'
    show_html(html, f"{title}. {caption}")


def say(markdown: str) -> None:
    """Display a paragraph of Markdown."""
    display({"text/markdown": markdown, "text/plain": markdown}, raw=True)


def note(text: str, warning: bool = False) -> None:
    """Display a paragraph of plain text, such as one that quotes a name from the reader's file."""
    kind, lead = ("qbd-warning", "<strong>Warning.</strong> ") if warning else ("qbd-note", "")
    show_html(f'<p class="{kind}">{lead}{escape(text)}</p>', "Warning. " * warning + text)


def verdicts(claims: Sequence[Claim], chapter: str | None = None) -> None:
    """Display each claim with its verdict and its evidence, under a count of the verdicts.

    In a chapter, those that were reproduced are folded away. On another page, give the name of the
    `chapter`: all are then shown, each with a link to its place.
    """
    counts = Counter(claim.verdict for claim in claims)
    parts = ", ".join(f"{counts[verdict]} {verdict}" for verdict in Verdict if counts[verdict])
    summary = f"Of {len(claims)} claims: {parts}."
    folded = [] if chapter else [claim for claim in claims if claim.verdict == Verdict.REPRODUCED]
    html = [f"<p>{summary}</p>", _list([claim for claim in claims if claim not in folded], chapter)]
    if folded:
        html.append(f"<details><summary>Show the {len(folded)} that were reproduced</summary>")
        html.append(f"{_list(folded, None)}</details>")
    lines = [f"[{c.verdict}] {c.where}. {c.statement} {_findings(c)}" for c in claims]
    show_html("\n".join(html), "\n".join([summary, *lines]))


def misprints(by_chapter: Mapping[str, Sequence[Claim]], titles: Mapping[str, str]) -> None:
    """Display the claims that have a correction, under the `titles` of their chapters' papers."""
    items, lines = [], []
    for chapter, claims in by_chapter.items():
        for claim in (claim for claim in claims if claim.correction):
            lines.append(f"{titles[chapter]}, {claim.where}. {claim.statement} {claim.correction}")
            items.append(
                f"<li><strong>{escape(titles[chapter])}, {_place(claim, chapter)}.</strong> "
                f"<em>The paper has:</em> {escape(claim.statement)} "
                f"<em>Correction:</em> {escape(claim.correction)}</li>"
            )
    show_html("\n".join(["<ul>", *items, "</ul>"]), "\n".join(lines))


def _findings(claim: Claim) -> str:
    return f"{claim.correction} {claim.evidence}".strip()


def _place(claim: Claim, chapter: str | None) -> str:
    address = escape(f"{chapter}.html#{claim.section}")
    return f'<a href="{address}">{escape(claim.where)}</a>' if chapter else escape(claim.where)


def _list(claims: Sequence[Claim], chapter: str | None) -> str:
    items = [
        f'<li class="qbd-{claim.verdict.name.lower()}">'
        f'<span class="qbd-verdict">{claim.verdict}</span> '
        f"<strong>{_place(claim, chapter)}.</strong> {escape(claim.statement)}<br>"
        f'<span class="qbd-evidence">{escape(_findings(claim))}</span></li>'
        for claim in claims
    ]
    return "\n".join(['<ul class="qbd-claims">', *items, "</ul>"])
