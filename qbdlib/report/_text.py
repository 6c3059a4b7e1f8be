"""Prose that quotes computed numbers, and the list of verdicts."""

from collections import Counter
from collections.abc import Sequence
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


def verdicts(claims: Sequence[Claim]) -> None:
    """Display each claim with its verdict and evidence, under a count of the verdicts."""
    counts = Counter(claim.verdict for claim in claims)
    parts = ", ".join(f"{counts[verdict]} {verdict}" for verdict in Verdict if counts[verdict])
    summary = f"Of {len(claims)} claims: {parts}."
    items = [
        f'<li class="qbd-{claim.verdict.name.lower()}">'
        f'<span class="qbd-verdict">{claim.verdict}</span> '
        f"<strong>{escape(claim.where)}.</strong> {escape(claim.statement)}<br>"
        f'<span class="qbd-evidence">{escape(claim.evidence)}</span></li>'
        for claim in claims
    ]
    lines = [f"[{c.verdict}] {c.where}. {c.statement} {c.evidence}" for c in claims]
    html = "\n".join([f"<p>{summary}</p>", '<ul class="qbd-claims">', *items, "</ul>"])
    show_html(html, "\n".join([summary, *lines]))
