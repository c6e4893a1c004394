"""The tables' metadata, and short ways to declare their columns."""

from typing import Any

from sqlalchemy import Column, DateTime, ForeignKey, Identity, Integer, MetaData, func

metadata = MetaData()
Moment = DateTime(timezone=True)


def identity(kind: Any = Integer) -> Column[Any]:
    return Column("id", kind, Identity(), primary_key=True)


def key(name: str, kind: Any) -> Column[Any]:
    return Column(name, kind, primary_key=True, autoincrement=False)


def required(kind: Any, *names: str) -> list[Column[Any]]:
    return [Column(name, kind, nullable=False) for name in names]


def optional(kind: Any, *names: str) -> list[Column[Any]]:
    return [Column(name, kind) for name in names]


def link(name: str, table: str, *, nullable: bool = False, primary: bool = False) -> Column[Any]:
    return Column(name, Integer, ForeignKey(f"{table}.id"), nullable=nullable, primary_key=primary)


def now(name: str) -> Column[Any]:
    return Column(name, Moment, nullable=False, server_default=func.now())
