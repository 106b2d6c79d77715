"""What FITS headers say of a sky's frame, in all the spellings in use."""

from __future__ import annotations

import re
from typing import Any

_FRAMES = {
    "G": r"G|GAL.*|GLON.*|GLAT.*",
    "E": r"E|.*ECL.*|ELON.*|ELAT.*",
    "C": r"C|Q|CEL.*|EQ.*|ICRS|FK5|J2000|RA\W*DEC|RA-.*|DEC-.*",
}
_FRAME_CARDS = ("COORDSYS", "SKYCOORD", "COORDTYP", "COORDTYPE", "COORD", "COORDS", "FRAME")


def card(header: Any, *keys: str) -> str:
    """The first of these cards that has a value, in capitals."""
    values = (str(header[key]).strip().upper() for key in keys if header.get(key) is not None)
    return next((value for value in values if value), "")


def frame_named(text: str) -> str | None:
    """ "G", "E" or "C", for any spelling of Galactic, ecliptic or equatorial."""
    return next((frame for frame, pattern in _FRAMES.items() if re.fullmatch(pattern, text)), None)


def frame_of(header: Any) -> tuple[str | None, tuple[str, ...]]:
    """A HEALPix header's frame, and a note if it names one that is not known."""
    frame = next(filter(None, (frame_named(card(header, key)) for key in _FRAME_CARDS)), None)
    stated = card(header, "COORDSYS")
    if frame or stated in ("", "UNKNOWN", "NONE", "N/A", "UNDEFINED", "?"):
        return frame, ()
    return None, (f"has the COORDSYS {stated!r}, which is not known, so its frame was not checked against the others'",)
