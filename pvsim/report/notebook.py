"""The short displays of a notebook: a title, a table or two and remarks, without scripts."""

from collections.abc import Iterable
from html import escape

import pandas as pd

_MOST_ROWS = 30


def display(title: str, *tables: pd.DataFrame, remarks: Iterable[str] = ()) -> str:
    """HTML for `_repr_html_`; a long table is cut."""
    parts = [f"<strong>{escape(title)}</strong>"]
    for table in tables:
        parts.append(table.head(_MOST_ROWS).to_html(index=False, border=0))
        if len(table) > _MOST_ROWS:
            parts.append(f"<p>… and {len(table) - _MOST_ROWS} more rows</p>")
    parts += [f"<p>{escape(remark)}</p>" for remark in remarks]
    return f"<div>{''.join(parts)}</div>"
