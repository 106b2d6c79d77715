"""From sources to results: one pass over the fields, and then the tests and the warnings of each scale."""

from __future__ import annotations

import math
from dataclasses import replace
from functools import partial

import numpy as np

from sphere_ec.checks import Array
from sphere_ec.domains.base import Domain
from sphere_ec.domains.sphere import Sphere
from sphere_ec.errors import InputError, counted, held_warnings, warn
from sphere_ec.estimators.hpe import estimate_from
from sphere_ec.estimators.scaling import scale_of
from sphere_ec.estimators.summaries import Summaries
from sphere_ec.inference.comparing import mismatches
from sphere_ec.inference.comparing.dipoles import DipoleWatch
from sphere_ec.inference.comparing.result import Comparison
from sphere_ec.inference.comparing.scales import ScaleComparison
from sphere_ec.inference.comparing.task import ComparisonTask, Measures
from sphere_ec.streams.fields import over_fields
from sphere_ec.streams.sources import Draw, FieldPiece, Source
from sphere_ec.streams.stream import Stream


def _shared_levels(summaries: Summaries, mean: float, sd: float) -> Array:
    """Levels within 5 standard deviations, 16 or more to each where the summaries allow, exact for them all."""
    step = 2.0 ** max(math.frexp(sd)[1] - 5, *(curve.exponent for curve in summaries.curves))
    return step * np.arange(math.floor((mean - 5 * sd) / step), math.ceil((mean + 5 * sd) / step) + 1)


def _maxima(summaries: Summaries) -> Array:
    """An EC curve ends at the field's maximum, so that lies within the curve's last step."""
    return np.array(
        [
            math.ldexp(curve.positions[-1] + 0.5, curve.exponent) if len(curve.positions) else 0.0
            for curve in summaries.curves
        ]
    )


def _scale(summaries: Summaries, domain: Domain, standardize: str) -> tuple[float, float] | None:
    """The simulations set the scale for both, unless each field has its own."""
    return None if standardize == "each" else scale_of(summaries[1:], domain, standardize)


def _comparison(measures: Measures, domain: Domain, task: ComparisonTask, standardize: str) -> Comparison:
    summaries = measures.summaries
    scale = _scale(summaries, domain, standardize)
    ours, theirs = (estimate_from(part, domain, standardize, scale) for part in (summaries[:1], summaries[1:]))
    mean, sd = scale or (0.0, 1.0)
    levels = _shared_levels(summaries, mean, sd)
    curves = np.array([curve(levels) for curve in summaries.curves])
    spread = theirs._fields_own("compare")[:, 1:].std(axis=0, ddof=1)
    if not (spread > 1e-9 * abs(theirs.lkc[1:])).any():
        raise InputError("all the simulations have the same LKCs: check that they differ, as their seeds should")
    return Comparison(
        observed=ours,
        simulated=theirs,
        z=np.r_[0, (ours.lkc - theirs.lkc)[1:] / np.where(spread > 0, spread, np.inf)],
        levels=(levels - mean) / sd,
        observed_curve=curves[0],
        simulated_curves=curves[1:],
        _statistic_levels=task.levels,
        _simulated_maxima=(_maxima(summaries[1:]) - mean) / sd,
        _further=measures.further,
        _recipe=task.recipe,
    )


def _with_pixel_window(simulations: Source, task: ComparisonTask) -> list[Measures] | None:
    """The first simulation's record with a pixel window, if it is a drawn sky that has none."""
    first = simulations.pieces[0] if isinstance(simulations.pieces, list) and simulations.pieces else None
    windowed = first.source.with_pixel_window() if first and isinstance(first.source, Draw) else None
    record = task(FieldPiece("a sky with a pixel window", windowed)) if windowed else None
    return record if isinstance(record, list) else None


def _pixel_window_note(test: Comparison, summaries: Summaries, windowed: Summaries) -> str | None:
    """The window's effect is measured on one sky, drawn with it and without, so it holds for any recipe."""
    standardize = test.simulated.standardize or ""
    with held_warnings():
        lkc = estimate_from(windowed, test.domain, standardize, _scale(summaries, test.domain, standardize)).lkc
    shift = (lkc[-1] - test.simulated._fields_own("compare")[0, -1]) / test._spread[-1]
    return mismatches.pixel_window_note(test.z[-1], shift)


def _warn_of_mismatches(
    many: ScaleComparison, every: list[Summaries], task: ComparisonTask, simulations: Source, watch: DipoleWatch | None
) -> None:
    """Each kind is told once, for the first scale that shows it."""
    standardize, polarization = many.comparisons[0].simulated.standardize, task.recipe.polarization
    variance = math.inf if task.pointwise else min(summaries.variance[0] for summaries in every)
    has_dipole = watch is not None and watch.is_foreign(variance)
    if watch and has_dipole:
        warn(mismatches.dipole_note(watch.observed))
    stands_out = any(abs(test.z[-1]) >= 2 for test in many.comparisons)
    windowed = _with_pixel_window(simulations, task) if stands_out else None
    told = set()
    for position, (scale, test) in enumerate(zip(many._scales, many.comparisons, strict=True)):
        summaries = every[position]
        notes = {"copies": mismatches.copies_note(summaries), "constant": mismatches.constant_note(summaries)}
        if standardize in ("none", "pooled") and not has_dipole:
            notes["offset"] = None if polarization else mismatches.offset_note(summaries)
            notes["spread"] = mismatches.spread_note(summaries, polarization == "P2")
        if polarization != "P2":
            notes["threshold"] = mismatches.threshold_note(test.simulated, test._simulated_maxima)
        if windowed:
            notes["window"] = _pixel_window_note(test, summaries, windowed[position].summaries)
        for kind, note in notes.items():
            if note and kind not in told:
                told.add(kind)
                warn(f"at {scale}, {note}" if len(many._scales) > 1 else note)


def _labels(task: ComparisonTask) -> tuple[str, ...]:
    labels = [scale.label(task.domain) for scale in task.recipe.scales]
    return tuple(label if labels.count(label) == 1 else f"{label} ({k + 1})" for k, label in enumerate(labels))


def results_of(records: list[list[Measures]], task: ComparisonTask, standardize: str) -> ScaleComparison:
    """The tests, from the task's records of the observation and then of the simulations."""
    measures = [Measures.joined(own) for own in zip(*records, strict=True)]
    count, least = len(measures[0].summaries) - 1, task.domain.dim + 2
    if count < least:
        raise InputError(f"got {counted(count, 'simulation')}, but at least {least} are needed")
    scales = zip(measures, task.pipeline.domains, strict=True)
    return ScaleComparison(tuple(_comparison(own, domain, task, standardize) for own, domain in scales), _labels(task))


def compare_sources(
    observed: Source, simulations: Source, task: ComparisonTask, stream: Stream, standardize: str
) -> tuple[ScaleComparison, ComparisonTask]:
    """As `compare_scales`, with checked arguments. The task comes back with the domain that was used."""
    if observed.length != 1:
        raise InputError("observed must be one field, as an array or a path")
    source, recipe, watch = simulations.after(next(iter(observed.pieces))), task.recipe, None
    if isinstance(task.domain, Sphere) and recipe.remove != "dipole" and not recipe.polarization:
        watch = DipoleWatch(task.domain, task.load)
        source = watch.watching(source)
    check = partial(mismatches.KindCheck, is_squared=recipe.polarization == "P2", dipoles=watch)
    if standardize == "pointwise":  # Its summaries no longer show units, so two pieces are looked at first.
        source = source.held()
        with held_warnings():
            over_fields(replace(task, statistics=()), Source(list(source.pieces)[:2], 2, True), Stream(), check(True))
        task = task.with_pointwise(source, stream.progress)
    task = replace(task, curves="each" if standardize == "each" else "raw")
    records, task = over_fields(task, source, stream, check(standardize in ("none", "pooled")))
    many = results_of(records, task, standardize)
    summaries = [Summaries.joined([measures.summaries for measures in own]) for own in zip(*records, strict=True)]
    _warn_of_mismatches(many, summaries, task, simulations, watch)
    return many, task
