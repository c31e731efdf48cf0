"""Making, sizing and saving figures. They are made without pyplot, so they need no display."""

import io
from typing import Any

from matplotlib import rc_context
from matplotlib.figure import Figure


class _Figure(Figure):
    """Shows itself in a notebook, and embeds its fonts as TrueType, which publishers ask for."""

    def savefig(self, *arguments: Any, **options: Any) -> None:
        options.setdefault("dpi", self.dpi)  # matplotlib would take the one it was made with
        with rc_context({"pdf.fonttype": 42, "ps.fonttype": 42}):
            super().savefig(*arguments, **options)

    def _repr_png_(self) -> bytes:
        return as_png(self)


def as_png(figure: Figure) -> bytes:
    """The figure as the content of a file."""
    image = io.BytesIO()
    figure.savefig(image, format="png")
    return image.getvalue()


def new_figure(width: float, height: float, title: str) -> Figure:
    """An empty figure of that size in inches, for the screen."""
    figure = _Figure(figsize=(width, height), dpi=110, layout="constrained")
    figure.suptitle(title, parse_math=False)
    return figure
