"""Files in which lines of text announce blocks of numbers, which may be text or binary."""

from __future__ import annotations

from typing import Any

import numpy as np

from sphere_ec.checks import Array
from sphere_ec.errors import InputError

CUT_SHORT = "it holds fewer numbers than it promises, so it is cut short: copy or save it again"


class Cursor:
    """A place in `content`. Numbers are text, unless `order` gives their byte order as "<" or ">"."""

    def __init__(self, content: bytes, order: str | None = None, position: int = 0) -> None:
        self.content, self.order, self.position = content, order, position

    def line(self) -> str:
        """The rest of this line."""
        end = self.content.find(b"\n", self.position)
        start, self.position = self.position, len(self.content) if end < 0 else end + 1
        return self.content[start : self.position].decode("utf-8", "replace").strip()

    def words(self) -> list[str]:
        """Those of the next line that has any; none at the end."""
        while self.position < len(self.content):
            if found := self.line().split():
                return found
        return []

    def numbers(self, count: int, dtype: Any) -> Array:
        """The next so many, in the machine's own byte order."""
        count, dtype = int(count), np.dtype(dtype)
        if not 0 <= count * (dtype.itemsize if self.order else 1) <= len(self.content) - self.position:
            raise InputError(CUT_SHORT)
        if self.order:
            start, self.position = self.position, self.position + count * dtype.itemsize
            return np.frombuffer(self.content, dtype.newbyteorder(self.order), count, start).astype(dtype)
        found = np.empty(count, dtype)
        for first in range(0, count, 2**18):
            part = found[first : first + 2**18]
            part[:] = np.array(self._next_words(len(part)), np.float64)
        return found

    def _next_words(self, count: int) -> list[bytes]:
        window = 16 * count + 64
        while True:
            text = self.content[self.position : self.position + window]
            words = text.split(None, count)
            if len(words) > count:
                self.position += len(text) - len(words.pop())
                return words
            if len(text) < window:
                if len(words) < count:
                    raise InputError(CUT_SHORT)
                self.position += len(text)
                return words
            window *= 2
