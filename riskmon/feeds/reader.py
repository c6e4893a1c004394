"""The way in: a file's bytes to a checked table, or an InputError that says what to do."""

import datetime
import re
import stat
from collections.abc import Collection, Iterator
from dataclasses import replace
from pathlib import Path, PurePath

from riskmon.basics.wording import counted
from riskmon.feeds import limits
from riskmon.feeds.factors import factor_table
from riskmon.feeds.faults import Fault, NoRows, NoRowsError, blamed_on, listed
from riskmon.feeds.formats.archive import as_archive
from riskmon.feeds.formats.content import Content, gathered
from riskmon.feeds.formats.registry import read_sheets
from riskmon.feeds.holdings.portfolios import Defaults, holdings_by_fund
from riskmon.feeds.holdings.securities import securities_table
from riskmon.feeds.navs.checks import merged
from riskmon.feeds.navs.layout import is_plainly_navs
from riskmon.feeds.navs.read import nav_tables
from riskmon.feeds.options import ReadOptions
from riskmon.feeds.table import HoldingsTable, NavTable, SecuritiesTable
from riskmon.feeds.tables.grid import opened, selected

_EXTENSIONS = re.compile(
    r"(\.(csv|tsv|tab|psv|txt|dat|prn|xls[xm]?|xml|html?|jsonl?|ndjson|parquet))?(\.gz)?$", re.I
)


def read_file(path: Path) -> bytes:
    return copy_of(path)[:]


def copy_of(path: Path) -> Content:
    """A file's bytes as they are now. Those of a large one stay out of memory."""
    with blamed_on(str(path)):
        try:
            status = path.stat()
            if stat.S_ISDIR(status.st_mode):
                raise Fault("it is a folder. Name the files in it")
            limits.FILE_BYTES.check(status.st_size)
            with path.open("rb") as stream:
                return gathered(stream, limits.FILE_BYTES)
        except FileNotFoundError:
            raise Fault("there is no such file. Check the path") from None
        except OSError as error:
            raise Fault(
                f"it cannot be read ({error.strerror}). Check the path and its permissions"
            ) from None


def read_navs(
    data: bytes,
    name: str,
    options: ReadOptions,
    today: datetime.date,
    *,
    keep: Collection[str] | None = None,
    fund_from_name: bool = True,
) -> NavTable:
    """NAVs or security prices. Of a long table, `keep` selects funds before rows are checked."""
    (table,) = _nav_tables(data, name, options, today, keep, fund_from_name, in_parts=False)
    return table


def read_nav_parts(
    data: Content, name: str, options: ReadOptions, today: datetime.date
) -> Iterator[NavTable]:
    """As `read_navs`, but a long file comes as several tables, each with all rows of its funds.

    A later part may still refuse the file.
    """
    return _nav_tables(data, name, options, today, None, True, in_parts=True)


def _nav_tables(
    data: Content,
    name: str,
    options: ReadOptions,
    today: datetime.date,
    keep: Collection[str] | None,
    fund_from_name: bool,
    in_parts: bool,
) -> Iterator[NavTable]:
    def tables(data: Content, shown: str, path: str, in_parts: bool) -> Iterator[NavTable]:
        stem = _stem(path) if fund_from_name else None
        with opened(data, shown, options, lambda grid: is_plainly_navs(grid, options)) as grid:
            yield from nav_tables(grid, options, today, stem, keep, in_parts)

    with blamed_on(name):
        if not (archive := as_archive(data)):
            yield from tables(data, name, name, in_parts)
            return
        found: list[NavTable] = []
        unread, rows = list(archive.documents), 0
        for path, content in archive:
            try:
                (table,) = tables(content, f"{name}, {path}", path, False)
            except NoRowsError:
                unread.append(path)
                continue
            issues = (replace(each, detail=f"{each.detail} ({path})") for each in table.issues)
            found.append(replace(table, issues=tuple(issues)))
            limits.ROWS.check(rows := rows + len(table.nav))
        if not found:
            raise NoRows
        table = merged(found, today)
        said = [f"zip archive: {counted(len(found), 'file')}"]
        said += [f"files without NAVs left out: {listed(unread)}"] if unread else []
        yield replace(table, understood=(*said, *table.understood))


def read_holdings(
    data: Content,
    name: str,
    options: ReadOptions,
    today: datetime.date,
    date: datetime.date | None = None,
    *,
    url_date: datetime.date | None = None,
    fund_from_name: bool = False,
) -> dict[str, HoldingsTable]:
    """By fund, holdings dated by a column, else by `date`, else by a title or `url_date`."""
    with blamed_on(name):
        archive = as_archive(data)
        sheets = [
            replace(sheet, name=sheet.name if len(own) > 1 or not archive else _stem(path))
            for path, content in archive or [(name, data)]
            for own in [selected(read_sheets(content, options), options.sheet)]
            for sheet in own
        ]
    with blamed_on(name, sheets[0].row_word):
        defaults = Defaults(date, url_date, _stem(name) if fund_from_name else None)
        return holdings_by_fund(sheets, options, today, defaults)


def read_securities(data: Content, name: str, options: ReadOptions) -> SecuritiesTable:
    with opened(data, name, options, lambda grid: None) as grid:
        return securities_table(grid, options)


def read_factors(
    data: Content,
    name: str,
    options: ReadOptions,
    today: datetime.date,
    *,
    factor_from_name: bool = True,
) -> NavTable:
    """Market factors. A lone series is named by its header, the options or the file's name."""
    with opened(data, name, options, lambda grid: grid.date_column(options)) as grid:
        return factor_table(grid, options, today, _stem(name) if factor_from_name else None)


def _stem(path: str) -> str:
    return _EXTENSIONS.sub("", PurePath(path).name)


def read_headers(data: bytes, name: str, options: ReadOptions) -> tuple[str, ...]:
    """The headers of any table with dates."""
    with opened(data, name, options, lambda grid: grid.date_column(options)) as grid:
        return grid.header.names
