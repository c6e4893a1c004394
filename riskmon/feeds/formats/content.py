"""A file's bytes, in memory or, where they are many, in a temporary file."""

import gzip
import io
import tempfile
import weakref
import zlib
from collections.abc import Iterable, Iterator
from functools import partial
from itertools import chain
from typing import IO, Any

from riskmon.feeds import limits
from riskmon.feeds.faults import Fault

GZIP = b"\x1f\x8b"
PIECE = 1 << 20
_MOST_IN_MEMORY = 8 * PIECE


class OnDisk:
    """Bytes in a temporary file. Like `bytes`, they have a length and can be sliced."""

    def __init__(self, parts: Iterable[bytes]) -> None:
        self._file = tempfile.TemporaryFile()  # noqa: SIM115 (it lives as long as this object)
        weakref.finalize(self, self._file.close)
        self._size = sum(map(self._file.write, parts))

    def __len__(self) -> int:
        return self._size

    def __getitem__(self, span: slice) -> bytes:
        start, stop, _ = span.indices(self._size)
        self._file.seek(start)
        return self._file.read(max(stop - start, 0))


Content = bytes | OnDisk


class _Stream(io.RawIOBase):
    def __init__(self, content: OnDisk) -> None:
        self._content, self._offset = content, 0

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        piece = self._content[self._offset : self._offset + len(buffer)]
        buffer[: len(piece)] = piece
        self._offset += len(piece)
        return len(piece)


def stream_of(content: Content) -> IO[bytes]:
    if isinstance(content, bytes):
        return io.BytesIO(content)
    return io.BufferedReader(_Stream(content), PIECE)


def pieces(content: Content) -> Iterator[bytes]:
    return (content[start : start + PIECE] for start in range(0, len(content), PIECE))


def gathered(stream: IO[bytes] | gzip.GzipFile, limit: limits.Limit) -> Content:
    """All that a stream holds. It is measured as it comes: a pipe has no size beforehand."""

    def measured() -> Iterator[bytes]:
        size = 0
        for piece in iter(partial(stream.read, PIECE), b""):
            size += len(piece)
            limit.check(size)
            yield piece

    rest, first = measured(), bytearray()
    for piece in rest:
        first += piece
        if len(first) > _MOST_IN_MEMORY:
            return OnDisk(chain([bytes(first)], rest))
    return bytes(first)


def gunzip(content: Content) -> Content:
    try:
        with gzip.GzipFile(fileobj=stream_of(content)) as stream:
            return gathered(stream, limits.UNPACKED_BYTES)
    except (gzip.BadGzipFile, EOFError, zlib.error):
        raise Fault("the gzip data is damaged or cut short. Download it again") from None
