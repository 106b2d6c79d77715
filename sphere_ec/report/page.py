"""One self-contained page of HTML."""

from __future__ import annotations

import base64
import io
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from importlib import metadata, resources
from typing import TYPE_CHECKING, Any

from sphere_ec.results import table_text
from sphere_ec.version import __version__

if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from pandas import DataFrame

_MOST_ROWS = 50
_REFERENCES = {
    "Telschow et al. 2023": "Telschow FJE, Cheng D, Pranav P, Schwartzman A (2023). Estimation of expected Euler "
    "characteristic curves of nonstationary smooth random fields. Annals of Statistics 51(5). doi:10.1214/23-AOS2337",
    "Taylor and Worsley 2007": "Taylor JE, Worsley KJ (2007). Detecting sparse signals in random fields, with an "
    "application to brain mapping. Journal of the American Statistical Association 102.",
    "Kiebel et al. 1999": "Kiebel SJ, Poline JB, Friston KJ, Holmes AP, Worsley KJ (1999). Robust smoothness "
    "estimation in statistical parametric maps using standardized residuals from the general linear model. "
    "NeuroImage 10.",
    "Adler et al. 2017": "Adler RJ, Bartz K, Kou SC, Monod A (2017). Estimating thresholding levels for random fields "
    "via Euler characteristics. arXiv:1704.08562.",
    "Friston et al. 1994": "Friston KJ, Worsley KJ, Frackowiak RSJ, Mazziotta JC, Evans AC (1994). Assessing the "
    "significance of focal activations using their spatial extent. Human Brain Mapping 1.",
}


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

    Tables go to CSV files whole. On the page each may have a legend, and the `hidden` columns are left out.
    """

    title: str
    rows: Sequence[tuple[str, str]]
    methods: str
    tables: dict[str, DataFrame] = field(default_factory=dict)
    figures: Sequence[Illustration] = ()
    legends: dict[str, str] = field(default_factory=dict)
    hidden: Sequence[str] = ()


def render(title: str, inputs: dict[str, Sequence[str]], notes: Sequence[str], sections: Sequence[Section]) -> str:
    """The page. Everything given is escaped, and figures are embedded."""
    import jinja2

    environment = jinja2.Environment(autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True)
    environment.filters.update(embedded=lambda figure: base64.b64encode(figure.png()).decode())
    environment.filters.update(as_text=lambda table, hidden: table_text(table, _MOST_ROWS, hidden))
    libraries = ", ".join(f"{name} {metadata.version(name)}" for name in ("numpy", "scipy", "numba"))
    return environment.from_string((resources.files(__package__) / "page.html").read_text("utf-8")).render(
        title=title,
        inputs=inputs,
        notes=notes,
        sections=sections,
        software=f"sphere_ec {__version__} ({libraries})",
        references=[text for name, text in _REFERENCES.items() if any(name in s.methods for s in sections)],
    )
