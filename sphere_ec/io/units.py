"""The units of a map's values, as headers spell them."""

from __future__ import annotations

import re

_UNSTATED = {"", "unknown", "none", "n/a", "na", "?", "-", "undefined"}
_PREFIXES = {"": 1.0, "m": 1e-3, "milli": 1e-3, "n": 1e-9, "nano": 1e-9}
_PREFIXES |= dict.fromkeys(("u", "mu", "micro", "\u00b5", "\u03bc"), 1e-6)
_KELVIN = re.compile(rf"({'|'.join(_PREFIXES)})k(?:elvins?)?(cmb|thermodynamic|thermo|rj|antenna|ant)?")


def stated_unit(text: object) -> str | None:
    """A header's unit, unless it is one of the words for none."""
    unit = "" if text is None else str(text).strip()
    return None if unit.lower() in _UNSTATED else unit


def _kelvins(unit: str) -> tuple[float, bool] | None:
    """For a temperature, its size in kelvin, and whether it is Rayleigh-Jeans rather than thermodynamic."""
    found = _KELVIN.fullmatch(re.sub(r"[\s_,{}()\[\]$\\-]", "", unit.lower()))
    return found and (_PREFIXES[found[1]], found[2] in ("rj", "antenna", "ant"))


def unit_factor(unit: str, target: str) -> float | None:
    """What values in `unit` must be multiplied by to be in `target`; None if no factor is known."""
    if unit == target:
        return 1.0
    ours, theirs = _kelvins(unit), _kelvins(target)
    if ours and theirs:
        return ours[0] / theirs[0] if ours[1] == theirs[1] else None
    from astropy.units import Unit

    try:
        return float(Unit(unit).to(target))
    except (ValueError, TypeError):
        return 1.0 if unit.casefold().split() == target.casefold().split() else None
