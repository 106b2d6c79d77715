"""Persistence diagrams, and peaks with their prominence."""

from __future__ import annotations

import dataclasses
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from sphere_ec.checks import Array, as_count, as_levels, frozen
from sphere_ec.domains.base import Domain
from sphere_ec.domains.describing import described, positions
from sphere_ec.domains.fields import check_fields
from sphere_ec.results import Result, number
from sphere_ec.topology.betti import homology_of
from sphere_ec.topology.homology import Homology, alive
from sphere_ec.topology.trees import Tree, ascending_order

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from pandas import DataFrame


def _highest_first(births: Array, ties: Array) -> Array:
    """The order by descending birth, and among equal births by ascending `ties`."""
    order = ascending_order(-births)
    equal = np.diff(births[order], prepend=np.nan, append=np.nan) == 0
    places = np.flatnonzero(equal[:-1] | equal[1:])
    tied = order[places]
    order[places] = tied[np.lexsort((ties[tied], -births[tied]))]
    return order


@dataclass(frozen=True, eq=False, repr=False)
class Persistence(Result):
    """When each piece, loop and void of {field >= u} is born and dies, as the level u falls. See `persistence`.

    Attributes
    ----------
    domain : Domain
        What was used.
    """

    domain: Domain
    _relative: bool
    _pieces: Tree
    _diagrams: dict[int, Array]
    # Kept only while some diagram is still to be asked of gudhi.
    _homology: Homology | None
    _unit: Any  # astropy's, if the field had one
    _ordered: dict[int, Array] = dataclasses.field(default_factory=dict)

    def diagram(self, k: int) -> Array:
        """The classes of dimension k, as rows of (birth, death), highest birth first.

        Birth is above death, and death is -inf for what never dies. A class is there at its birth, and gone at its
        death. A diagram that needs gudhi, such as that of the loops in a volume, is computed on first use.
        """
        k = as_count(k, "k", least=0)
        if k > self.domain.dim:
            return frozen(np.empty((0, 2)))
        if k not in self._ordered:
            found = self._homology.diagram(k) if self._homology and k not in self._diagrams else self._diagrams[k]
            # Adding 0 turns the -0.0 that negation leaves into 0.
            self._ordered[k] = self._diagrams[k] = found.take(_highest_first(*found.T), axis=0) + 0.0
        return frozen(self._ordered[k])

    def betti(self, levels: ArrayLike) -> Array:
        """The Betti numbers at some levels, as `betti_curves` gives them: a row for each dimension."""
        levels = as_levels(levels, self._unit)
        if self._homology:
            return self._homology.betti(levels)
        return np.array([alive(self._diagrams[k], levels) for k in range(self.domain.dim + 1)])

    def peaks(self) -> DataFrame:
        """The local maxima, highest first: the flat `index`, the position, the `height` and the `prominence`.

        Prominence is how far one must descend to reach a higher peak, and infinite where none can be reached. A
        plateau is one peak. Relative to the mask, the mask counts as higher than any peak, and a maximum beside it is
        no peak.
        """
        import pandas

        tree = self._pieces
        order = _highest_first(tree.heights, tree.points)[np.count_nonzero(tree.heights == np.inf) :]
        heights = tree.heights[order]
        columns = positions(self.domain, tree.points[order].astype(np.int64))
        return pandas.DataFrame({**columns, "height": heights, "prominence": heights - tree.deaths[order]})

    def plot(self, ax: Axes | None = None) -> Axes:
        """Draw the diagrams of all dimensions together, and return the axes."""
        from sphere_ec.plots.diagrams import plot_diagrams

        return plot_diagrams([self.diagram(k) for k in range(self.domain.dim + 1)], ax, relative=self._relative)

    def _summary(self, k: int) -> str:
        if k not in self._diagrams:
            return f"not yet computed: diagram({k}) asks gudhi"
        lives = self._diagrams[k][:, 0] - self._diagrams[k][:, 1]
        finite = lives[np.isfinite(lives)]
        longest = f" (longest life {number(finite.max())})" if len(finite) else ""
        return f"{len(finite):,} dying{longest}, {len(lives) - len(finite):,} lasting"

    def _rows(self) -> list[tuple[str, str]]:
        rows = [("domain", described(self.domain))]
        if self._relative:
            rows.append(("homology", "relative to the mask"))
        return rows + [(f"dimension {k}", self._summary(k)) for k in range(self.domain.dim + 1)]

    def _content(self) -> dict[str, Any]:
        peaks = {name: column.to_numpy() for name, column in self.peaks().items()}
        diagrams = [self.diagram(k) for k in range(self.domain.dim + 1)]
        return {"domain": self.domain.to_dict(), "relative": self._relative, "diagrams": diagrams, "peaks": peaks}


def persistence(field: ArrayLike, domain: Domain, *, relative: bool = False) -> Persistence:
    """The persistent homology of {field >= u} as u falls, with coefficients modulo 2. It is exact, ties and all.

    Parameters
    ----------
    field : array of shape domain.shape
    domain : Sphere, Mesh, Grid or Complex
    relative : bool
        Whether to take the homology relative to the mask. A piece that touches the mask is then no piece, and an arc
        between two places on the mask is a loop.

    Examples
    --------
    >>> found = sec.persistence([1, 5, 2, 4, 0], sec.Grid(5))
    >>> found.diagram(0)
    array([[  5., -inf],
           [  4.,   2.]])
    >>> found.peaks()[["index", "height", "prominence"]]
       index  height  prominence
    0      1     5.0         inf
    1      3     4.0         2.0
    """
    fields = check_fields(field, domain, name="field", one=True)
    homology, domain = homology_of(fields, relative)
    diagrams = {k: homology.diagram(k) for k in range(domain.dim + 1) if homology.by_trees(k)}
    if len(diagrams) > domain.dim:
        return Persistence(domain, bool(relative), homology.pieces, diagrams, None, fields.unit)
    homology.field = frozen(homology.field.copy())  # The caller may change the array before gudhi is asked.
    return Persistence(domain, bool(relative), homology.pieces, diagrams, homology, fields.unit)
