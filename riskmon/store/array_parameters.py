"""Lists as query parameters, and as the columns of a table to join with.

psycopg adapts a list item by item in Python, which took a twentieth of a daily run, so lists of
ids and dates are written out in one go.
"""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from typing import Any

import psycopg
from psycopg.adapt import Dumper


def unnest(numbered: bool = False, /, **types: str) -> str:
    """SQL for a table `w` whose columns are the list parameters of these names and item types.

    If `numbered`, the column `place` counts its rows from 1.
    """
    lists = ", ".join(f"CAST(:{name} AS {kind}[])" for name, kind in types.items())
    names = ", ".join([*types, *["place"] * numbered])
    return f"unnest({lists}) {'WITH ORDINALITY ' * numbered}w ({names})"


IDS = "unnest(CAST(:ids AS int[])) w (id)"
SINCE = unnest(id="int", since="date")


def since_each(since: Mapping[int, date]) -> dict[str, list[Any]]:
    """The parameters of SINCE, from a date for each id."""
    return {"id": list(since), "since": list(since.values())}


def delete_for_each(table: str, wanted: str, condition: str) -> str:
    """SQL that deletes the rows that meet the `condition` for some row `w` of `wanted`.

    It looks each up by its index. Given a join, the planner may read the whole table.
    """
    return f"""
        DELETE FROM {table} WHERE ctid = ANY(ARRAY(
            SELECT found.ctid FROM {wanted},
                LATERAL (SELECT ctid FROM {table} WHERE {condition} OFFSET 0) found))
    """


def columns_of(items: Sequence[Any], *names: str) -> dict[str, list[Any]]:
    """The parameters of `unnest`, from these attributes of the items."""
    return {name: [getattr(item, name) for item in items] for name in names}


def transposed(items: Collection[Sequence[Any]], *names: str) -> dict[str, list[Any]]:
    """The parameters of `unnest`, from tuples whose first values have these names."""
    return {name: [item[place] for item in items] for place, name in enumerate(names)}


@dataclass(frozen=True)
class _Literal:
    items: list[Any]


class _Integers(_Literal):
    pass


class _Dates(_Literal):
    pass


def _register(kind: type[_Literal], item_type: str) -> None:
    class LiteralDumper(Dumper):
        oid = psycopg.adapters.types[item_type].array_oid

        def dump(self, obj: _Literal) -> bytes:
            return f"{{{','.join(map(str, obj.items))}}}".encode()

    psycopg.adapters.register_dumper(kind, LiteralDumper)


_register(_Integers, "int4")
_register(_Dates, "date")


def with_quick_arrays(parameters: dict[str, Any]) -> dict[str, Any]:
    """The same parameters, of the same SQL types."""
    return {name: _quick(value) for name, value in parameters.items()}


def _quick(value: Any) -> Any:
    kinds = {*map(type, value)} if isinstance(value, list) else None
    if kinds == {int} and max(map(abs, value)) < 2**31:
        return _Integers(value)
    return _Dates(value) if kinds == {date} else value
