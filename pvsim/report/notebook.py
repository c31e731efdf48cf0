"""The short displays of a notebook: a title, a table or two and remarks, without scripts."""

from collections.abc import Iterable

import pandas as pd

from pvsim.report import markup

_MOST_ROWS = 30


def display(title: str, *tables: pd.DataFrame, remarks: Iterable[str] = ()) -> str:
    """HTML for `_repr_html_`; a long table is cut."""
    parts = [markup.tag("strong", title)]
    for table in tables:
        parts.append(markup.table(table.head(_MOST_ROWS)))
        if len(table) > _MOST_ROWS:
            parts.append(markup.tag("p", f"… and {len(table) - _MOST_ROWS} more rows"))
    return f"<div>{''.join([*parts, *(markup.tag('p', remark) for remark in remarks)])}</div>"
