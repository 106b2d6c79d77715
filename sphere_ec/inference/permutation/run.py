"""The permutation test, from its arguments to its result."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Literal, get_args

import numpy as np
from numpy.typing import ArrayLike

from sphere_ec.blas import single_threaded_blas
from sphere_ec.checks import Array, as_count, as_flag, as_option, as_rng
from sphere_ec.domains.base import Domain
from sphere_ec.domains.fields import Fields, check_fields
from sphere_ec.errors import InputError, counted, warn
from sphere_ec.hints import Alternative, Executor, FilePath, Seed
from sphere_ec.inference.assumptions import Assumed
from sphere_ec.inference.permutation.arrangements import Flips
from sphere_ec.inference.permutation.measures import COLUMNS, Measures
from sphere_ec.inference.permutation.observing import Observed, observe
from sphere_ec.inference.permutation.ranks import Outcomes
from sphere_ec.inference.permutation.resampling import PIECE, Resampling, block_size, runs_of
from sphere_ec.inference.permutation.result import PermutationTest, Plan
from sphere_ec.inference.permutation.schemes import FreedmanLane, Scheme, WildBootstrap
from sphere_ec.inference.permutation.sizes import comparable
from sphere_ec.inference.permutation.tiles import residual_tiles, tile_width
from sphere_ec.inference.statistic_map import as_forming_p, check_direction, signs_of
from sphere_ec.models.contrasts import Contrast, as_contrast
from sphere_ec.models.design import Design, as_design
from sphere_ec.models.hypothesis import Hypothesis
from sphere_ec.models.labels import as_codes
from sphere_ec.models.sandwich import Sandwich
from sphere_ec.progress import progress_bar
from sphere_ec.streams.stream import Stream
from sphere_ec.topology.graph import PointGraph, default_extent_power

Variances = Literal["equal", "unequal"]


def permutation_test(
    fields: ArrayLike,
    domain: Domain,
    *,
    design: ArrayLike | None = None,
    contrast: str | Sequence[str] | ArrayLike | None = None,
    alternative: Alternative = "two-sided",
    blocks: ArrayLike | None = None,
    groups: ArrayLike | None = None,
    variances: Variances = "equal",
    n_resamples: int = 5000,
    forming_p: float | None = 0.001,
    tfce: bool = False,
    rng: Seed = 0,
    executor: Executor | None = None,
    checkpoint: FilePath | None = None,
    progress: bool = False,
) -> PermutationTest:
    """Test one contrast of a linear model over the whole domain, by resampling the fields.

    Peaks, clusters and TFCE are all tested on one set of resamples, with no assumption about smoothness or the shape
    of the noise. The residuals of the model without the tested effect are permuted (Freedman and Lane). Where the
    contrast tests a mean, their signs are flipped instead, which assumes symmetric errors.

    Parameters
    ----------
    fields : array of shape (n, *domain.shape)
    domain : Sphere, Mesh, Grid or Complex
    design, contrast, alternative
        As for `glm`.
    blocks : a label for each field, optional
        Fields change places only within a block: the subject of a paired study, or the site of a stratified one.
    groups : a label for each field, optional
        Fields of one group, such as a subject's visits or a family, may depend on one another in any way, and
        variances may differ. The statistic then has a sandwich variance, and each group's sign is flipped as a whole.
    variances : {"equal", "unequal"}
        "unequal" puts each field in a group of its own, unless `groups` are given. For two samples that is Welch's t.
    n_resamples : int
        If there are no more distinct arrangements than this, each is used once.
    forming_p : float or None
        The uncorrected p at which clusters are formed. None leaves clusters out.
    tfce : bool
        Test the threshold-free cluster enhancement too, with the powers that `tfce` takes by default.
    rng : seed or numpy.random.Generator
        The resamples depend on it alone, not on threads, workers or a resumed run.
    executor : concurrent.futures.Executor or dask Client, optional
        Each of its workers gets the residuals once.
    checkpoint : path, optional
        A folder that keeps finished resamples, so that a second call resumes.
    progress : bool
        Show a progress bar, on a terminal or in a notebook.

    Examples
    --------
    >>> sample = sec.simulate.isotropic(10, sigma=2, rng=0)
    >>> sample.fields[:, 20:30, 20:30] += 2
    >>> test = sec.permutation_test(sample.fields, sample.domain, tfce=True)
    >>> test.exact, test.n_resamples
    (True, 1024)
    >>> p = test.p_values(kind="tfce")
    >>> bool(p[25, 25] < 0.05), bool(p[5, 5] < 0.05)
    (True, False)
    """
    checked, alternative = check_fields(fields, domain), as_option(alternative, "alternative", get_args(Alternative))
    n_resamples, tfce = as_count(n_resamples, "n_resamples", most=10**8), as_flag(tfce, "tfce")
    forming_p = None if forming_p is None else as_forming_p(forming_p)
    seed = int(as_rng(rng).integers(2**63))
    block_codes, group_codes = _labels(blocks, groups, variances, len(checked))
    model = as_design(design, len(checked))
    tested = _contrast(contrast, model, alternative, group_codes)
    stream = Stream(executor, checkpoint=checkpoint, progress=progress)

    hypothesis = Hypothesis.of(model, tested)
    sandwich = None if group_codes is None else Sandwich.of(hypothesis, group_codes)
    scheme = WildBootstrap(sandwich) if sandwich else FreedmanLane(hypothesis, model.matrix, block_codes)
    observed = observe(checked, model, tested, sandwich, _assumed(scheme, block_codes, group_codes, alternative))
    measures = _measures(checked, hypothesis, observed, alternative, forming_p, tfce)

    count = scheme.arrangements.count
    exact, n_resamples = count <= n_resamples, min(count, n_resamples)
    maxima, repeats = _resample(checked, hypothesis, scheme, measures, n_resamples, None if exact else seed, stream)
    is_observation = (repeats == 1) | ((repeats == -1) & (len(measures.signs) == 2))
    _warn_if_too_few(n_resamples, exact, int(is_observation.sum()))
    reused = min(stream.reused * PIECE, n_resamples)
    return PermutationTest(
        statistic=observed.statistic.reshape(domain.shape),
        effect=observed.effect.reshape(domain.shape),
        domain=observed.domain,
        tfce=_enhanced(observed, measures),
        n_resamples=n_resamples,
        exact=exact,
        _field=observed.field,
        _alternative=alternative,
        _noise=observed.noise,
        _checks=observed.checks,
        _plan=Plan(model, tested, scheme.name, _n_labels(group_codes), _n_labels(block_codes), reused),
        _measures=measures,
        _outcomes=Outcomes(maxima, is_observation, is_single=checked.values.dtype == np.float32),
    )


def _n_labels(codes: Array | None) -> int | None:
    return None if codes is None else int(codes.max()) + 1


def _labels(blocks: object, groups: object, variances: object, n: int) -> tuple[Array | None, Array | None]:
    """The codes of the blocks and of the groups."""
    is_unequal = as_option(variances, "variances", get_args(Variances)) == "unequal"
    if blocks is None and groups is not None:
        return None, as_codes(groups, "groups", n)
    if blocks is None:
        return None, np.arange(n) if is_unequal else None
    if groups is not None or is_unequal:
        raise InputError(
            f"blocks cannot go with {'groups' if groups is not None else 'unequal variances'}, whose resamples "
            "exchange no fields. If a block's fields depend on one another, pass its labels as groups alone; if they "
            "do not, put them in the design"
        )
    return as_codes(blocks, "blocks", n), None


def _contrast(contrast: object, design: Design, alternative: str, groups: Array | None) -> Contrast:
    if not design.df:
        raise InputError(
            f"got {counted(len(design.matrix), 'field')}, but at least {design.rank + 1} are needed for a design of "
            f"rank {design.rank}"
        )
    tested = as_contrast(contrast, design, has_groups=groups is not None)
    check_direction(tested, alternative)
    return tested


def _assumed(scheme: Scheme, blocks: Array | None, groups: Array | None, alternative: str) -> Assumed:
    if groups is not None:
        return Assumed(
            "independent", groups=groups if groups.max() + 1 < len(groups) else None, alternative=alternative
        )
    return Assumed(
        "symmetric" if isinstance(scheme.arrangements, Flips) else "exchangeable",
        blocks=blocks,
        alternative=alternative,
    )


def _measures(
    fields: Fields, hypothesis: Hypothesis, observed: Observed, alternative: str, forming_p: float | None, tfce: bool
) -> Measures:
    domain, signs = observed.domain, tuple(signs_of(observed.field, alternative))
    if forming_p is None and not tfce:
        return Measures(np.flatnonzero(domain.mask), None, observed.field, signs, None, None)
    graph = comparable(PointGraph.of(domain), domain, fields.values, hypothesis.null)
    powers = (default_extent_power(domain), 2.0) if tfce else None
    return Measures(graph.points, graph, observed.field, signs, forming_p, powers)


def _enhanced(observed: Observed, measures: Measures) -> Array | None:
    if measures.graph is None or measures.powers is None:
        return None
    scores, enhanced = measures.scored(observed.statistic[measures.points]), np.full(observed.domain._size, np.nan)
    enhanced[measures.points] = measures.graph.enhanced(scores, measures.signs, measures.powers)
    return enhanced.reshape(observed.domain.shape)


def _resample(
    fields: Fields,
    hypothesis: Hypothesis,
    scheme: Scheme,
    measures: Measures,
    count: int,
    seed: int | None,
    stream: Stream,
) -> tuple[Array, Array]:
    """The records of `Resampling`, joined."""
    block = block_size(scheme, measures, len(fields), fields.values.itemsize)
    width = tile_width(len(fields), block * scheme.rows, len(measures.points))
    with single_threaded_blas():
        task = Resampling(
            scheme, measures, residual_tiles(fields.values, measures.points, hypothesis.null, width), block
        )
    runs, maxima, repeats = runs_of(count, seed), np.empty((count, len(COLUMNS))), np.empty(count, np.int8)
    with progress_bar("Resamples", count, stream.progress) as advance:
        for position, record in stream.map(task, runs):
            rows = slice(runs[position].first, runs[position].first + runs[position].count)
            maxima[rows], repeats[rows] = record["maxima"], record["repeats"]
            advance(runs[position].count)
    return maxima, repeats


def _warn_if_too_few(count: int, exact: bool, observations: int) -> None:
    smallest = observations / count if exact else 1 / (count + 1)
    if smallest > 0.05:
        cause = f"the fields have only {counted(count, 'distinct arrangement')}" if exact else f"n_resamples is {count}"
        remedy = "it takes more subjects" if exact else "take some thousands"
        warn(f"{cause}, so no p can be below {smallest:.2g} and nothing can be significant at 0.05: {remedy}")
