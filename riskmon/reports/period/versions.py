"""What an issued report keeps of its tables, and how two versions of that differ."""

from collections.abc import Iterable, Mapping

from riskmon.reports.period.tables import Column, Table

Figures = dict[str, dict[str, str]]  # by fund and label, as the report shows them
Difference = tuple[str, str, str]  # the label, the old figure and the new

_ABSENT = "not listed"


def figures_of(tables: Iterable[Table], *, remarks: bool = False) -> Figures:
    """Every figure or, with `remarks`, everything else: notes, names and challengers."""
    found: Figures = {}
    for table in tables:
        for index, (code, *values) in enumerate(table.rows):
            void = index in table.void
            if void and not remarks:
                continue
            cells = [*zip(table.columns[1:], values, strict=True)]
            row = " ".join([table.title, *(own.shown(value) for own, value in cells[: table.keys])])
            found.setdefault(code or "", {}).update(
                (f"{row}: {column.title}", column.shown(value))
                for column, value in cells[table.keys :]
                if void or (column.remark == remarks and not (column.below and value is None))
            )
    return found


def differences(old: Mapping[str, str], new: Mapping[str, str]) -> list[Difference]:
    """Between one fund's figures, in the order of `new`. A row that came or went counts once."""
    before, after = _by_row(old), _by_row(new)
    found = []
    for row in [*after, *sorted(before.keys() - after.keys())]:
        if row in before and row in after:
            for column in [*after[row], *sorted(before[row].keys() - after[row].keys())]:
                was, now = before[row].get(column, _ABSENT), after[row].get(column, _ABSENT)
                found += [(f"{row}: {column}", was, now)] if was != now else []
        else:
            found.append((row, _whole(before.get(row)), _whole(after.get(row))))
    return found


def _by_row(figures: Mapping[str, str]) -> dict[str, dict[str, str]]:
    rows: dict[str, dict[str, str]] = {}
    for label, shown in figures.items():
        row, _, column = label.partition(": ")
        rows.setdefault(row, {})[column] = shown
    return rows


def _whole(row: Mapping[str, str] | None) -> str:
    if row is None:
        return _ABSENT
    return ", ".join(f"{column} {shown}" for column, shown in sorted(row.items()) if shown)


def changes_table(old: Figures, new: Figures) -> Table:
    """Old against new. A fund that only one version has takes one row."""
    rows: list[tuple[str, ...]] = []
    for code in sorted(old.keys() | new.keys()):
        if code in old and code in new:
            rows += [(code, *difference) for difference in differences(old[code], new[code])]
        else:
            states = ("listed" if code in version else _ABSENT for version in (old, new))
            rows.append((code, "The whole fund", *states))
    columns = [Column(title, "text") for title in ("Fund", "Figure", "As issued", "Now")]
    return Table("Changes", columns, rows)
