"""What FITS headers say of a sky's ordering and frame, in all the spellings in use."""

from __future__ import annotations

import re
from typing import Any

from sphere_ec.errors import InputError

_FRAMES = {
    "G": r"G|GAL.*|GLON.*|GLAT.*",
    "E": r"E|.*ECL.*|ELON.*|ELAT.*",
    "C": r"C|Q|CEL.*|EQ.*|ICRS|FK5|J2000|RA\W*DEC|RA-.*|DEC-.*",
}
_FRAME_CARDS = ("COORDSYS", "SKYCOORD", "COORDTYP", "COORDTYPE", "COORD", "COORDS", "FRAME")


def card(header: Any, *keys: str) -> str:
    """The first of these cards that has a value, in capitals."""
    for key in keys:
        value = header[key] if key in header else None  # noqa: SIM401 (astropy's get is far slower for an absent key)
        if value is not None and str(value).strip():
            return str(value).strip().upper()
    return ""


def is_nested(header: Any, pixels_name: str = "") -> bool | None:
    """The ordering, by the cards or by the name of a column of pixel numbers; None if they do not say."""
    if ordering := card(header, "ORDERING"):
        if not ordering.startswith(("NEST", "NUNIQ")) and ordering != "RING":
            raise InputError(f"its ORDERING is {ordering!r}, but it must be RING or NESTED")
        return ordering != "RING"
    if (flag := card(header, "HPXNEST", "NESTED", "NEST")) in ("TRUE", "T", "1", "FALSE", "F", "0"):
        return flag in ("TRUE", "T", "1")
    words = f"{pixels_name} {card(header, 'ORDER', 'SCHEME', 'HPX_SCHM')}"
    return True if "NEST" in words else False if "RING" in words else None


def frame_named(text: str) -> str | None:
    """One of "G", "E" and "C", for any spelling of Galactic, ecliptic or equatorial."""
    return next((frame for frame, pattern in _FRAMES.items() if re.fullmatch(pattern, text)), None)


def frame_of(header: Any) -> tuple[str | None, tuple[str, ...]]:
    """A HEALPix header's frame, and a note if it names one that is not known."""
    frame = next(filter(None, (frame_named(card(header, key)) for key in _FRAME_CARDS)), None)
    stated = card(header, "COORDSYS")
    if frame or stated in ("", "UNKNOWN", "NONE", "N/A", "UNDEFINED", "?"):
        return frame, ()
    return None, (f"has the COORDSYS {stated!r}, which is not known, so its frame was not checked against the others'",)
