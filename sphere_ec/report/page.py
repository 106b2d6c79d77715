"""One self-contained page of HTML."""

from __future__ import annotations

import base64
import io
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from importlib import metadata, resources
from typing import TYPE_CHECKING, Any

from sphere_ec.report.references import cited_in
from sphere_ec.report.viewer import Viewer, plotly_script
from sphere_ec.results import table_text
from sphere_ec.version import __version__

if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from pandas import DataFrame

_MOST_ROWS = 25


@dataclass(frozen=True)
class Illustration:
    """A figure that is drawn when the page is."""

    caption: str
    draw: Callable[[Figure], Any]
    size: tuple[float, float] = (7.5, 4.6)

    @classmethod
    def of_axes(cls, caption: str, plot: Callable[[Any], Any]) -> Illustration:
        """From a `plot(ax)`."""
        return cls(caption, lambda figure: plot(figure.subplots()))

    def png(self) -> bytes:
        """The figure, drawn with no display."""
        from matplotlib.figure import Figure

        figure, buffer = Figure(self.size, layout="constrained"), io.BytesIO()
        self.draw(figure)
        figure.savefig(buffer, format="png", dpi=140, bbox_inches="tight")
        return buffer.getvalue()


@dataclass(frozen=True)
class Section:
    """One analysis. `methods` is a paragraph that cites references by their short names.

    Tables go to CSV files whole. On the page each may have a legend, and the `hidden` columns are left out. The
    `finding` opens the page. The `viewer` stands before the figures, and the `diagnostics` after the tables.
    """

    title: str
    rows: Sequence[tuple[str, str]]
    methods: str
    tables: dict[str, DataFrame] = field(default_factory=dict)
    figures: Sequence[Illustration] = ()
    legends: dict[str, str] = field(default_factory=dict)
    hidden: Sequence[str] = ()
    finding: str = ""
    viewer: Viewer | None = None
    diagnostics: Sequence[Illustration] = ()

    def renamed(self, prefix: str) -> Section:
        """With a prefix to its tables' names, so that their files can stand beside another section's."""
        tables = {prefix + name: table for name, table in self.tables.items()}
        return replace(self, tables=tables, legends={prefix + name: text for name, text in self.legends.items()})


def _resource(name: str) -> str:
    return (resources.files(__package__) / name).read_text("utf-8")


def render(
    title: str,
    inputs: dict[str, Sequence[str]],
    alerts: Sequence[str],
    notes: Sequence[str],
    sections: Sequence[Section],
) -> str:
    """The page. `alerts` are failed checks. Everything given is escaped, and figures and scripts are embedded."""
    import jinja2

    environment = jinja2.Environment(autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True)
    environment.filters.update(embedded=lambda figure: base64.b64encode(figure.png()).decode())
    environment.filters.update(as_text=lambda table, hidden: table_text(table, _MOST_ROWS, hidden))
    libraries = ", ".join(f"{name} {metadata.version(name)}" for name in ("numpy", "scipy", "numba"))
    has_viewer = any(section.viewer for section in sections)
    return environment.from_string(_resource("page.html")).render(
        title=title,
        inputs=inputs,
        alerts=alerts,
        notes=notes,
        sections=sections,
        software=f"sphere_ec {__version__} ({libraries})",
        references=cited_in(" ".join(section.methods for section in sections)),
        plotly=plotly_script() if has_viewer else "",
        script=_resource("viewer.js") if has_viewer else "",
    )
