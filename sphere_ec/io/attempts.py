"""Ways to match the rows of a table to files, by one column or several, and how far each is to be believed."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

from sphere_ec.io.clues import Clue, Key, Trust
from sphere_ec.io.names import names_ids, names_index, names_paths

# Subject, session, task and run; chosen among the likeliest columns.
_MOST_COLUMNS, _MOST_CLUES = 4, 12
_NEARLY_ALL = 0.75

Keys = tuple[Key | None, ...]


@dataclass(frozen=True)
class Attempt:
    """What comes of matching by some columns together. `counts` holds the number of fields in each file."""

    clues: tuple[Clue, ...]
    counts: Sequence[int]

    @cached_property
    def _file_keys(self) -> list[Keys]:
        return list(zip(*(clue.files for clue in self.clues), strict=True))

    @cached_property
    def candidates(self) -> list[list[int]]:
        """For each file, the rows that agree with its name."""
        rows = defaultdict(list)
        for row, keys in enumerate(zip(*(clue.rows for clue in self.clues), strict=True)):
            if None not in keys:
                rows[keys].append(row)
        return [rows.get(keys, []) for keys in self._file_keys]

    @cached_property
    def sharing(self) -> list[int]:
        """For each file, the number of files with its keys."""
        sizes = Counter(self._file_keys)
        return [sizes[keys] for keys in self._file_keys]

    @cached_property
    def shares_rows(self) -> bool:
        """Whether the table has a row for each subject, and the files are several scans of them."""
        shared = {rows[0] for rows, sharing in zip(self.candidates, self.sharing, strict=True) if rows and sharing > 1}
        is_single = max(map(len, self.candidates)) == 1 and max(self.counts) == 1
        return is_single and len(shared) > 1 and self.trust > Trust.NUMBER

    @cached_property
    def settled(self) -> list[bool]:
        """For each file, whether it has a row for each of its fields."""
        files = zip(self.candidates, self.counts, self.sharing, strict=True)
        return [len(rows) == count and (sharing == 1 or self.shares_rows) for rows, count, sharing in files]

    @cached_property
    def spare_rows(self) -> list[int]:
        """The rows that agree with no file."""
        distinct = {rows[0]: rows for rows in self.candidates if rows}
        return sorted(set(range(len(self.clues[0].rows))).difference(*distinct.values()))

    @property
    def is_perfect(self) -> bool:
        return all(self.settled) and not self.spare_rows

    @property
    def trust(self) -> Trust:
        return min(clue.trust for clue in self.clues)

    @property
    def columns(self) -> tuple[str, ...]:
        return tuple(clue.column for clue in self.clues)

    @cached_property
    def progress(self) -> tuple[int, int]:
        """The distinct keys that files and rows have in common, and the files that have rows of their own."""
        own = sum(settled and sharing == 1 for settled, sharing in zip(self.settled, self.sharing, strict=True))
        return len({rows[0] for rows in self.candidates if rows}), own

    @property
    def is_exact(self) -> bool:
        """Whether every file has rows of its own, and no row is left over."""
        return self.is_perfect and not self.shares_rows

    @property
    def is_trusted(self) -> bool:
        """Beside a column of IDs, numbers that complete the match are no chance."""
        trusts = [clue.trust for clue in self.clues]
        return (max(trusts) if self.is_exact else min(trusts)) > Trust.NUMBER

    @property
    def rank(self) -> tuple[float, ...]:
        """The greatest is believed."""
        mean_aptness = sum(clue.aptness for clue in self.clues) / len(self.clues)
        return self.is_trusted, self.is_exact, *self.progress, self.trust, mean_aptness

    @property
    def is_meant(self) -> bool:
        """Whether the columns agree with so many files that they must be there to name them."""
        if self.is_perfect:
            return True
        first, n_keys = self.clues[0], self.progress[0]
        if self.trust == Trust.NUMBER and any(names_index(column) for column in self.columns):
            return False
        if (names_ids(first.column) or names_paths(first.column)) and not first.loosened and n_keys > 1:
            return True
        return sum(self.settled) >= max(2, _NEARLY_ALL * min(len(self.counts), len(first.rows)))


def _repeats(keys: Sequence[Key | None]) -> bool:
    filled = list(filter(None, keys))
    return len(set(filled)) < len(filled)


def attempts_by(clues: list[Clue], counts: Sequence[int]) -> Iterator[Attempt]:
    """Each column alone, and each combination in which every further column tells more files apart."""
    singles = [Attempt((clue,), counts) for clue in clues]
    yield from singles
    if any(single.is_perfect and single.trust > Trust.NUMBER and not single.shares_rows for single in singles):
        return
    repeating = [clue for clue in clues if _repeats(clue.rows) or _repeats(clue.files)]
    repeating.sort(key=lambda clue: (clue.trust > Trust.NUMBER, sum(map(bool, clue.files)), clue.aptness), reverse=True)
    likeliest = sorted(repeating[:_MOST_CLUES], key=lambda clue: -len(set(clue.files)))

    def extended(attempt: Attempt, start: int) -> Iterator[Attempt]:
        for k, clue in enumerate(likeliest[start:], start):
            finer = Attempt((*attempt.clues, clue), counts)
            is_new = all(clue.column != known.column and clue.files != known.files for known in attempt.clues)
            if is_new and finer.progress > attempt.progress:
                yield finer
                if len(finer.clues) < _MOST_COLUMNS and not all(finer.settled):
                    yield from extended(finer, k + 1)

    for k, clue in enumerate(likeliest):
        yield from extended(Attempt((clue,), counts), k + 1)
