"""Regrouping a long file by fund on disk, so that memory does not grow with the file."""

import pickle
import tempfile
import zlib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from itertools import chain

import numpy as np

from riskmon.feeds.cells.codes import clean_code
from riskmon.feeds.faults import Fault
from riskmon.feeds.tables.body import Body

PART_ROWS = 100_000
_BUCKETS = 128


def joined(bodies: Iterable[Body]) -> Body:
    """Consecutive parts as one body, with the `understood` of the last, which covers them all."""
    rest = iter(bodies)
    whole = next(rest)
    for body in rest:
        whole.lines.extend(body.lines)
        for index, cells in whole.columns.items():
            cells.extend(body.columns[index])
        whole = Body(whole.lines, whole.columns, body.understood)
    return whole


@contextmanager
def by_fund(bodies: Iterable[Body], column: int) -> Iterator[Iterator[Body]]:
    """The same rows in parts of about PART_ROWS, each with all the rows of its funds, in order."""
    places: list[list[int]] = [[] for _ in range(_BUCKETS)]
    count = 0
    understood: tuple[str, ...] = ()
    with tempfile.TemporaryFile() as file:
        for body in bodies:
            count, understood = count + len(body.lines), body.understood
            codes = body.columns[column]
            buckets = {cell: _bucket(cell) for cell in set(codes)}
            bucket = np.fromiter(map(buckets.__getitem__, codes), np.uint8, len(codes))
            order = np.argsort(bucket, kind="stable")
            present, starts = np.unique(bucket[order], return_index=True)
            lines = np.array(body.lines)
            columns = {
                index: np.fromiter(cells, object, len(cells))
                for index, cells in body.columns.items()
            }
            for each, rows in zip(present.tolist(), np.split(order, starts[1:]), strict=True):
                places[each].append(file.tell())
                pickler = pickle.Pickler(file)
                pickler.fast = True  # no memo: the cells do not refer to each other
                own = {index: cells[rows].tolist() for index, cells in columns.items()}
                pickler.dump((lines[rows].tolist(), own))

        def stored(place: int) -> Body:
            file.seek(place)
            lines, columns = pickle.load(file)
            return Body(lines, columns, understood)

        groups = np.array_split(np.arange(_BUCKETS), min(max(count // PART_ROWS, 1), _BUCKETS))
        parts = (list(chain.from_iterable(places[each] for each in group)) for group in groups)
        yield (joined(map(stored, part)) for part in parts if part)


def _bucket(cell: str) -> int:
    with suppress(Fault):  # it is raised again, with its line, when the part is read
        return zlib.crc32(clean_code(cell).encode()) % _BUCKETS
    return 0
