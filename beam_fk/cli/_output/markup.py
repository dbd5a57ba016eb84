"""Pieces of HTML."""

from collections.abc import Sequence
from html import escape

from beam_fk.cli._output.cells import Cells


def paragraph(text: str) -> str:
    return f"<p>{escape(text)}</p>"


def figure(title: str, meaning: str, content: str) -> str:
    return f"<figure><figcaption>{escape(title)}{_small(meaning)}</figcaption>{content}</figure>"


def escaped(column: Cells) -> Cells:
    return column._replace(texts=list(map(escape, column.texts)))


def table(columns: Sequence[Cells]) -> str:
    """Lay out cells that are HTML already. A column without a heading holds bars."""
    head, cells = [], []
    for column in columns:
        kind = ' class="name"' if column.flush_left else "" if column.heading else ' class="bar"'
        head.append(f"<th{kind}>{escape(column.heading)}{_small(column.meaning)}</th>")
        cells.append([f"<td{kind}>{cell}</td>" for cell in column.texts])
    body = "".join(f"<tr>{''.join(row)}</tr>\n" for row in zip(*cells, strict=True))
    return f'<div class="scroll"><table><tr>{"".join(head)}</tr>\n{body}</table></div>'


def _small(meaning: str) -> str:
    return f"<small>{escape(meaning)}</small>" if meaning else ""
