"""JSON and JSON Lines. Each list of records is a sheet, named by the keys that lead to it."""

import json
import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from functools import partial
from typing import Any

from riskmon.feeds import limits
from riskmon.feeds.faults import Fault, NoRows, quoted
from riskmon.feeds.formats.encoding import Text
from riskmon.feeds.formats.json_series import Object, series_records
from riskmon.feeds.formats.sheet import Row, Sheet, Typed
from riskmon.feeds.options import ReadOptions, flag
from riskmon.feeds.tables.headers import is_named, role_of
from riskmon.feeds.words import Role

Record = tuple[Object, Object]  # its own fields, and those of the objects around it

# A comment or a code fence before it is no JSON, but only this reader can say so.
_START = re.compile(r'\s*((//|```).*\s+)?(\{\s*["}]|\[\s*[\[{\]])')
_NESTED = (dict, list)
_SPACE = re.compile(r"\s*")
_DESCRIPTIONS = ("meta", "metadata", "info", "fund", "scheme")
_CODES = {Role.FUND, Role.SECURITY}


def claims(start: str) -> bool:
    return _START.match(start) is not None


def read(text: Text, options: ReadOptions) -> list[Sheet]:
    with text.open() as stream:
        documents = list(_documents(stream.read()))
    gatherer = _Gatherer(options)
    gatherer.visit(documents if len(documents) > 1 else documents[0], (), {}, 1)
    if not gatherer.tables:
        raise Fault('the JSON holds no list of records. Write it as [{"date": ..., "nav": ...}]')
    tables = {path: found for path, found in gatherer.tables.items() if found}
    if not tables:
        raise NoRows
    understood = (f"format: {'JSON Lines' if len(documents) > 1 else 'JSON'}", text.understood)
    doubtful = text.encoding if text.doubtful else None
    return [
        Sheet(
            partial(_rows, found, options), understood, path, "record", doubtful_encoding=doubtful
        )
        for path, found in tables.items()
    ]


def _object(pairs: list[tuple[str, Any]]) -> Object:
    fields = dict(pairs)
    if len(fields) < len(pairs):
        for key, value in pairs:
            if fields[key] != value:
                raise Fault(f"an object has two values for {quoted(key)}. Remove one")
    return fields


def _documents(source: str) -> Iterator[Any]:
    decoder = json.JSONDecoder(
        parse_float=Typed, parse_int=Typed, parse_constant=str, object_pairs_hook=_object
    )
    offset = 0
    while (space := _SPACE.match(source, offset)) and space.end() < len(source):
        try:
            document, offset = decoder.raw_decode(source, space.end())
        except json.JSONDecodeError as error:
            raise Fault(
                f"the JSON is malformed or cut short at column {error.colno} "
                f"({error.msg.removesuffix(' at')}). Mend it or export it again",
                error.lineno,
            ) from None
        except RecursionError:
            limits.JSON_DEPTH.check(limits.JSON_DEPTH.most + 1)
        yield document


def _scalars(node: Object) -> Object:
    return {key: value for key, value in node.items() if not isinstance(value, _NESTED)}


@dataclass(frozen=True)
class _Gatherer:
    options: ReadOptions
    tables: dict[str, list[Record]] = field(default_factory=dict)

    def visit(self, node: Any, path: tuple[str, ...], around: Object, depth: int) -> None:
        limits.JSON_DEPTH.check(depth)
        inner = _containers(node)
        if isinstance(node, dict) and inner:
            around = around | _context(node, outermost=depth == 1)
        records = series_records(node)
        if records is None and inner:
            records = self._from_arrays(node)
        if records is not None:
            inner = []
        elif isinstance(node, list) and (inner or not node):
            records = [item for item in node if isinstance(item, dict)]
        elif isinstance(node, dict) and depth == 1 and not inner:
            records = [node]
        if records is not None:
            found = self.tables.setdefault(".".join(path), [])
            found.extend((record, around) for record in records)
        for keys, value in inner:
            self.visit(value, path + keys, around, depth + 1)

    def _from_arrays(self, node: Any) -> list[Object] | None:
        """The records of a table written as rows under a header, or as one array a column."""
        if isinstance(node, list):
            names, rows = node[0], node[1:]
        elif "columns" in node and isinstance(node.get("data"), list):
            names, rows = node["columns"], node["data"]
        else:
            return self._from_columns(node)
        if not (_is_flat(names) and all(map(_is_flat, rows)) and self._has_date(names)):
            return None
        for number, row in enumerate(rows, start=1):
            if len(row) != len(names):
                raise Fault(f"row {number} has {len(row)} values for {len(names)} columns. Mend it")
        return [_object(list(zip(map(_cell, names), row, strict=True))) for row in rows]

    def _from_columns(self, node: Object) -> list[Object] | None:
        columns = {  # pandas writes a column as an object, keyed by the labels of the rows
            keys[0]: dict(enumerate(value)) if isinstance(value, list) else value
            for keys, value in _containers(node)
        }
        # As a key of a list, "data" is a wrapper and not the Portuguese for date.
        if len(columns) < 2 or not self._has_date(columns.keys() - {"data"}):
            return None
        if any(map(_containers, columns.values())):
            return None
        labels = next(iter(columns.values())).keys()
        if any(column.keys() != labels for column in columns.values()):
            raise Fault("the columns of its table differ in length. Export it again")
        return [{key: column[label] for key, column in columns.items()} for label in labels]

    def _has_date(self, names: Iterable[Any]) -> bool:
        texts = map(_cell, names)
        return any(role_of(text) is Role.DATE or is_named(text, self.options) for text in texts)


def _containers(node: Any) -> list[tuple[tuple[str, ...], Any]]:
    """The objects and lists directly inside a node, each with its key if it has one."""
    if isinstance(node, dict):
        return [((key,), value) for key, value in node.items() if isinstance(value, _NESTED)]
    return (
        [((), item) for item in node if isinstance(item, _NESTED)] if isinstance(node, list) else []
    )


def _context(node: Object, outermost: bool) -> Object:
    """What an object says about the records inside it, such as their fund."""
    context = _scalars(node)
    if outermost:
        context.pop("code", None)  # an API's status
    for key in _DESCRIPTIONS:
        if isinstance(node.get(key), dict):
            context |= _scalars(node[key])
    return dict(list(context.items())[:100])


def _is_flat(node: Any) -> bool:
    return isinstance(node, list) and not _containers(node)


def _rows(records: list[Record], options: ReadOptions) -> Iterator[Row]:
    own = dict.fromkeys(key for fields, _ in records for key in fields)
    roles = set(map(role_of, own))
    lacking = {Role.DATE} - roles
    if not roles & _CODES:
        lacking |= _CODES | {Role.NAME}
    contexts = {id(around): around for _, around in records}.values()
    inherited = dict.fromkeys(
        key
        for around in contexts
        for key in around
        if key not in own and (role_of(key) in lacking or is_named(key, options))
    )
    told_apart = {Role.DATE, Role.NAME, *_CODES} & set(map(role_of, inherited))
    if len(contexts) > 1 and not (
        told_apart or roles & {Role.NAME, *_CODES} or options.fund_column
    ):
        raise Fault(
            "it holds several lists of records and no key that names each one's fund. "
            f"Name that key with {flag('fund_column')}"
        )
    limits.COLUMNS.check(len(own) + len(inherited))
    limits.CELLS.check(len(own) * len(records))
    yield 0, [*own, *inherited]
    for number, (fields, around) in enumerate(records, start=1):
        values = [*map(fields.get, own), *map(around.get, inherited)]
        yield number, [_cell(value) for value in values]


def _cell(value: Any) -> str:
    if value is None:
        return ""
    return value if isinstance(value, str) else f"<{type(value).__name__}>"
