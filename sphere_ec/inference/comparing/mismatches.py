"""Signs that the observation and the simulations differ for a dull reason, which a test would report as topology."""

from __future__ import annotations

import math

import numpy as np
import scipy

from sphere_ec.checks import Array
from sphere_ec.errors import InputError
from sphere_ec.estimators.estimate import LKCEstimate
from sphere_ec.estimators.summaries import Summaries
from sphere_ec.inference.comparing.dipoles import Dipole, DipoleWatch
from sphere_ec.inference.comparing.task import Measures

# Spreads that differ by more than this factor are in different units: the nearest two in use differ by 1,000.
_PLAINLY = 30
_REMOVE_DIPOLE = "take it out of every map with remove='dipole' (--remove dipole)"


def _multiplier(ratio: float, is_squared: bool) -> str:
    """What the observation's units call for. One simulation gives a rough ratio, so a near power of 1,000 is meant."""
    factor = math.sqrt(ratio) if is_squared else ratio
    power = 1000.0 ** round(math.log10(factor) / 3)
    return f"{power:g}" if power != 1 and 2 / 3 < factor / power < 1.5 else f"{factor:.3g}"


class KindCheck:
    """Stops a run at the first sign that the simulations are not of the observation's kind.

    `is_squared` says that the fields are squares of what the user gave.
    """

    def __init__(self, check_units: bool, is_squared: bool, dipoles: DipoleWatch | None) -> None:
        self._check_units, self._is_squared, self._dipoles = check_units, is_squared, dipoles

    def __call__(self, position: int, record: list[Measures]) -> None:
        summaries = record[0].summaries
        if position == 0:
            if len(summaries) != 1:
                raise InputError(f"{summaries.names[0]} holds {len(summaries)} fields, but one is observed: choose it")
            self._first = record
            self._mean, self._sd = summaries.mean[0], math.sqrt(summaries.variance[0])
            return
        if record[0].further:
            Measures.joined([self._first[0], record[0]])  # Which refuses a statistic of another length.
        if self._check_units:
            self._require_alike(summaries)

    def _require_alike(self, simulations: Summaries) -> None:
        mean = np.median(simulations.mean)
        sd = math.sqrt(np.median(simulations.variance))
        name = simulations.names[0]
        if not sd / _PLAINLY <= self._sd <= sd * _PLAINLY:
            found = f"the observation has standard deviation {self._sd:.3g}, but {name} has {sd:.3g}"
            if not (sd and self._sd):
                raise InputError(f"{found}: check that neither is constant, and the mask")
            if self._dipoles and self._dipoles.observed.strength > 4 and self._dipoles.is_foreign(math.inf):
                raise InputError(f"{found}. The observation has {self._dipoles.observed}: {_REMOVE_DIPOLE}")
            raise InputError(
                f"{found}, which is {sd / self._sd:.3g} times as much, so their units differ: multiply the observation "
                f"by {_multiplier(sd / self._sd, self._is_squared)} (--scale), or use standardize='each'"
            )
        if abs(mean - self._mean) > _PLAINLY * max(sd, self._sd) * 10:
            raise InputError(
                f"the observation has mean {self._mean:.6g}, but {name} has {mean:.6g}, with a standard deviation of "
                f"{sd:.3g}: subtract the monopole, with remove='monopole' (--remove monopole), or use "
                "standardize='each'"
            )


def dipole_note(dipole: Dipole) -> str:
    """For one that the simulations lack."""
    return (
        f"the observation has {dipole}, far more than the simulations have, and that alone can make it significant: "
        f"{_REMOVE_DIPOLE}"
    )


def _called(summaries: Summaries, row: int) -> str:
    name = summaries.names[row]
    if not row:
        return "the observation"
    return f"{name}[{row - summaries.names.index(name, 1)}]" if name == "simulations" else name


def copies_note(summaries: Summaries) -> str | None:
    """Fields that agree in their whole EC curve, and in their variance to rounding, are one field."""
    firsts: dict[tuple[str, bytes, bytes], int] = {}
    copies = []
    for row, (variance, curve) in enumerate(zip(summaries.variance, summaries.curves, strict=True)):
        first = firsts.setdefault((f"{variance:.8e}", curve.positions.tobytes(), curve.jumps.tobytes()), row)
        # Fields of a few values may agree by chance, and a path that is given twice has been told of.
        if len(curve.positions) > 8 and _called(summaries, first) != _called(summaries, row):
            copies.append((first, row))
    # A lone pair of simulations moves no p by more than one rank.
    if not copies or (len(copies) == 1 and copies[0][0] > 0):
        return None
    first, row = min(copies)
    more = f" (and {len(copies) - 1:,} more are copies too)" * (len(copies) > 1)
    return (
        f"{_called(summaries, row)} is a copy of {_called(summaries, first)}{more}, but the p-values need independent "
        "fields: leave copies out, or check the seeds"
    )


def constant_note(summaries: Summaries) -> str | None:
    """A simulation that failed may have left a blank map."""
    if summaries.variance.all():
        return None
    return (
        f"{_called(summaries, int(summaries.variance.argmin()))} is constant inside the domain: check it, and the mask"
    )


def offset_note(summaries: Summaries) -> str | None:
    """A monopole left in a map shifts its whole curve."""
    offset, sd = summaries.mean[0] - summaries.mean[1:].mean(), math.sqrt(summaries.variance[1:].mean())
    if not (len(summaries) > 20 and abs(offset) > max(4 * summaries.mean[1:].std(), 0.1 * sd) > 0):
        return None
    return (
        f"the observation's mean is {offset:+.3g} from the simulations', far beyond their scatter, and that alone "
        "can make it significant: subtract its monopole, with remove='monopole' (--remove monopole), or use "
        "standardize='each'"
    )


def spread_note(summaries: Summaries, is_squared: bool) -> str | None:
    """Another unit, calibration or spectrum stretches the whole curve."""
    if not summaries.variance.all():
        return None
    logs, n = np.log(summaries.variance) / 2, len(summaries) - 1
    offsets, scatter = logs - logs[1:].mean(), logs[1:].std(ddof=1)
    # Few simulations tell their scatter poorly, hence Student's t: a false alarm in a million runs, or with very few
    # simulations, where that would hide any factor, one in ten thousand.
    multiple = max(5, -scipy.special.stdtrit(n - 1, 1e-4), -scipy.special.stdtrit(max(n - 1, 15), 1e-6))
    chance = multiple * scatter * math.sqrt(1 + 1 / n)
    if not abs(offsets[0]) > max(chance, math.log(1.1), abs(offsets[1:]).max()):
        return None
    ratio = math.exp(offsets[0])
    return (
        f"the observation's standard deviation is {ratio:.3g} times the simulations', which scatter by only "
        f"{100 * scatter:.2g}%, and that alone can make it significant: check its unit, the spectrum and the beam; "
        f"multiply it by {ratio ** (-0.5 if is_squared else -1):.3g} (--scale) to match them, or use standardize='each'"
    )


def threshold_note(simulated: LKCEstimate, maxima: Array) -> str | None:
    """Whether the simulations' maxima, in standard deviations, contradict the Gaussian threshold."""
    level, n = simulated._threshold_and_se(0.05)[0], len(maxima)
    passing, highest = int(np.count_nonzero(maxima > level)), maxima.max()
    # It is wrong once it passes twice the share that it should, or stands far above every maximum.
    is_low = passing and scipy.special.bdtrc(passing - 1, n, 0.1) < 1e-3
    is_high = n >= 20 and 1 < highest < level - 0.5 and n * simulated.eec(highest) > 25
    if not (is_low or (is_high and simulated.standardize != "each")):
        return None
    found = (
        f"{passing / n:.0%} of their maxima pass it, not 5%" if is_low else f"their highest maximum is {highest:.2f}"
    )
    return (
        f"the Gaussian threshold, {level:.2f} sd, does not hold for these simulations: {found}. Use the threshold "
        "from their maxima; the p-values do not depend on either"
    )


def pixel_window_note(z: float, shift: float) -> str | None:
    """Given the z of the highest LKC, and what a pixel window on the drawn skies would take from it."""
    if abs(shift) < 1 or z * np.sign(shift) < max(2, abs(shift) / 2):
        return None
    return (
        f"the drawn skies have no pixel window, which a measured map has. Here that alone would give z = {shift:+.1f} "
        f"for L2, and the observation has {z:+.1f}: draw them with pixel_window=True (--pixel-window)"
    )
