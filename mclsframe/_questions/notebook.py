"""A table of text as HTML, for notebooks."""

from collections.abc import Sequence
from html import escape


def as_html(before: Sequence[str], rows: Sequence[Sequence[str]], after: Sequence[str]) -> str:
    """A table, whose first row and column are headers, between paragraphs. The first one is the title."""

    def cell(text: str, is_header: bool) -> str:
        return f"<th>{escape(text)}</th>" if is_header else f"<td>{escape(text)}</td>"

    lines = (
        "<tr>" + "".join(cell(text, not row or not column) for column, text in enumerate(texts)) + "</tr>"
        for row, texts in enumerate(rows)
    )
    parts = [
        f"<p><strong>{escape(before[0])}</strong></p>",
        *(f"<p>{escape(text)}</p>" for text in before[1:]),
        f"<table>{''.join(lines)}</table>" * bool(rows),
        *(f"<p>{escape(text)}</p>" for text in after),
    ]
    # These classes keep MathJax from reading the text between two dollar signs as a formula.
    return f'<div class="tex2jax_ignore mathjax_ignore">{"".join(parts)}</div>'
