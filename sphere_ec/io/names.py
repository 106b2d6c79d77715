"""What the name of a column says of it."""

from __future__ import annotations

import re
import unicodedata

_PERSON = "subject|subj|sub|participant|patient|person|individual|animal|mouse|rat|proband|sujet|sujeto"
_NUMBERING = "id|code|name|label|number|num|no|nr|#"
_SUBJECT = re.compile(
    rf"(src_?)?({_PERSON})s?[_.-]?({_NUMBERING}|key)?\.?|(id|code)_?({_PERSON})|id|rid|eid|pid|sid|ptid|fsid[_.-]base"
)
_ID = re.compile(rf"(scan|image|img|record|study|case|mri?)[_.-]?({_NUMBERING})|scan|fsid|imageuid")
_PATH = re.compile(r"(input_?)?(file|path|image)_?(name|path)?s?")
_OCCASION = re.compile(rf"(session|ses|visit|wave|time_?point|tp|run|trial|task)[_.-]?({_NUMBERING})?")
_INDEX = re.compile(r"|unnamed:_0(\.\d+)?|index|idx|row|row[_.]?names?|level_0|\.\.\.1")
_AXIS = re.compile(
    r"(time|times|t|timestamp|seconds|frame|sample|step|tr|percent|pct|%|(%_?)?(gait_?)?cycle|vertex|node|point|pixel"
    r"|freq|frequency|wavelength|position|distance)(_?(id|index|number|s|ms|sec|hz|nm|mm|percent|%|[(\[].*[)\]]))?"
)
_GROUPING = re.compile(
    rf"(group|site|scanner|centre|center|batch|diagnosis|dx|condition|sex|gender)[_.-]?({_NUMBERING})?"
)


def plain(text: str) -> str:
    """Text without its letter case or accents."""
    if text.isascii():
        return text.lower()
    return "".join(c for c in unicodedata.normalize("NFKD", text.casefold()) if not unicodedata.combining(c))


def folded(name: str) -> str:
    """A name without its letter case, accents or spacing."""
    return re.sub(r"[\s_]+", "_", plain(name).strip())


def names_subjects(name: str) -> bool:
    """As in participant_id or RID."""
    return bool(_SUBJECT.fullmatch(folded(name)))


def names_ids(name: str) -> bool:
    """Those of subjects or of scans."""
    return names_subjects(name) or bool(_ID.fullmatch(folded(name)))


def names_paths(name: str) -> bool:
    """As in filename or InputFile."""
    return bool(_PATH.fullmatch(folded(name)))


def names_occasions(name: str) -> bool:
    """As in session or run."""
    return bool(_OCCASION.fullmatch(folded(name)))


def names_index(name: str) -> bool:
    """What pandas and R call their row numbers, which is often nothing."""
    return bool(_INDEX.fullmatch(folded(name)))


def names_axis(name: str) -> bool:
    """As in "Time (s)" or vertex."""
    return bool(_AXIS.fullmatch(folded(name)))


def names_groups(name: str) -> bool:
    """As in site or diagnosis."""
    return bool(_GROUPING.fullmatch(folded(name)))
