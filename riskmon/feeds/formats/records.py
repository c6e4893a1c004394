"""JSON and JSON Lines. Each list of records is a sheet, named by the keys that lead to it."""

import json
import re
from collections import defaultdict
from collections.abc import Iterator
from functools import partial
from typing import Any

from riskmon.feeds import limits
from riskmon.feeds.aliases import Role
from riskmon.feeds.encoding import Text
from riskmon.feeds.faults import Fault, NoRows, quoted
from riskmon.feeds.headers import is_named, role_of
from riskmon.feeds.options import ReadOptions
from riskmon.feeds.sheet import Row, Sheet, Typed

Object = dict[str, Any]
Record = tuple[Object, Object]  # its own fields, and those of the objects around it

_START = re.compile(r'\s*(\{\s*["}]|\[\s*[\[{\]])')
_SPACE = re.compile(r"\s*")
_DESCRIPTIONS = ("meta", "metadata", "info", "fund", "scheme")
_CODES = {Role.FUND, Role.SECURITY}


def claims(start: str) -> bool:
    return _START.match(start) is not None


def read(text: Text, options: ReadOptions) -> list[Sheet]:
    with text.open() as stream:
        documents = list(_documents(stream.read()))
    tables: dict[str, list[Record]] = defaultdict(list)
    _gather(documents if len(documents) > 1 else documents[0], (), {}, tables, 1)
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
    position = 0
    while (space := _SPACE.match(source, position)) and space.end() < len(source):
        try:
            document, position = decoder.raw_decode(source, space.end())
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
    return {key: value for key, value in node.items() if not isinstance(value, dict | list)}


def _gather(
    node: Any, path: tuple[str, ...], around: Object, tables: dict[str, list[Record]], depth: int
) -> None:
    limits.JSON_DEPTH.check(depth)
    name = ".".join(path)
    if records := _from_arrays(node):
        tables[name].extend((record, around) for record in records)
    elif isinstance(node, list):
        for item in node:
            if isinstance(item, dict):
                tables[name].append((item, around))
            if isinstance(item, dict | list):
                _gather(item, path, around, tables, depth + 1)
    elif isinstance(node, dict):
        inner = {key: value for key, value in node.items() if isinstance(value, dict | list)}
        if inner:
            around = around | _context(node, outermost=depth == 1)
        for key, value in inner.items():
            _gather(value, (*path, key), around, tables, depth + 1)
        if depth == 1 and not tables and not inner and node:
            tables[name].append((node, around))


def _context(node: Object, outermost: bool) -> Object:
    """What an object says about the records inside it, such as their fund."""
    context = _scalars(node)
    if outermost:
        context.pop("code", None)  # an API's status
    for key in _DESCRIPTIONS:
        if isinstance(node.get(key), dict):
            context |= _scalars(node[key])
    return dict(list(context.items())[:100])


def _from_arrays(node: Any) -> list[Object]:
    """Records from a table written as arrays: of rows under a header, or one a column."""
    names: Any = None
    if isinstance(node, list) and node and isinstance(node[0], list):
        names, rows = node[0], node[1:]
    elif isinstance(node, dict) and isinstance(node.get("data"), list) and "columns" in node:
        names, rows = node["columns"], node["data"]
    elif isinstance(node, dict) and all(map(_is_column, node.values())) and len(node) > 1:
        if len(set(map(len, node.values()))) > 1:
            raise Fault("the arrays of one table differ in length. Export it again")
        names, rows = list(node), list(map(list, zip(*node.values(), strict=True)))
    if not _is_column(names) or not all(map(_is_column, rows)):
        return []
    for number, row in enumerate(rows, start=1):
        if len(row) != len(names):
            raise Fault(f"record {number} has {len(row)} values for {len(names)} columns. Mend it")
    return [_object(list(zip(map(_cell, names), row, strict=True))) for row in rows]


def _is_column(node: Any) -> bool:
    return isinstance(node, list) and not any(isinstance(item, dict | list) for item in node)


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
