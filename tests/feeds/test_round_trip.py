"""Random tables in random dialects come back the same, or are refused with a remedy."""

import csv
import datetime
import gzip
import io
import json
import random

from riskmon.errors import InputError
from tests.feeds.reading import read, rows, sweep, workbook

CODES = ["007", "NA", "119551", "K-SET50", "a,b", 'say "x"', "A;B|C", "two\nlines", "Café", "华夏"]
DATES = [
    *("%Y-%m-%d", "%Y/%m/%d", "%Y%m%d", "%d/%m/%Y", "%m/%d/%Y", "%d.%m.%Y", "%d/%m/%y"),
    *("%m/%d/%y", "%d-%b-%Y", "%B %d, %Y", "%Y-%m-%dT23:30:00-08:00", "serial", "buddhist"),
]
MARKS = [("", "."), (",", "."), ("", ","), (".", ","), ("\u00a0", ","), ("'", ".")]


def random_table(rng):
    start = datetime.date(2001, 1, 1) + datetime.timedelta(rng.randrange(9000))
    days = [start + datetime.timedelta(n) for n in rng.sample(range(60), rng.randint(1, 25))]
    digits = rng.choice([1, 2, 2, 3, 4, 4])
    return [
        (code, day, round(level * rng.uniform(1, 1.2), digits))
        for code in rng.sample(CODES, rng.randint(1, 4))
        for level in [10 ** rng.uniform(0, 5)]
        for day in days
    ]


def date_text(day, style):
    if style == "serial":
        return str((day - datetime.date(1899, 12, 30)).days)
    if style == "buddhist":
        return f"{day.day}/{day.month}/{day.year + 543}"
    return day.strftime(style)


def laid_out(table, rng, typed):
    """A header and its rows, in a random layout and order; a lone fund may go unnamed."""
    style, (group, mark), sign = rng.choice(DATES), rng.choice(MARKS), rng.choice(["", "", "$"])

    def number(nav):
        return nav if typed else sign + f"{nav:,}".translate({44: group, 46: mark})

    codes = sorted({code for code, _, _ in table})
    date, nav, fund = (
        rng.choice([str, str.upper, str.title])(rng.choice(names))
        for names in (["date", "nav_date"], ["nav", "net asset value"], ["fund", "scheme code"])
    )
    if len(codes) > 1 and rng.random() < 0.4:
        navs = {(code, day): number(value) for code, day, value in table}
        days = sorted({day for _, day, _ in table})
        header = [date, *codes]
        body = [[date_text(day, style), *(navs[code, day] for code in codes)] for day in days]
    else:
        width = 2 if len(codes) == 1 and rng.random() < 0.5 else 3
        header = [date, nav, fund][:width]
        body = [[date_text(day, style), number(value), code][:width] for code, day, value in table]
    rng.shuffle(body)
    order = rng.sample(range(len(header)), len(header))
    return [[row[index] for index in order] for row in (header, *body)]


def written(table, rng):
    kind = rng.choices(["text", "json", "lines", "xlsx"], [14, 2, 2, 1])[0]
    header, *body = laid_out(table, rng, typed=kind != "text" and rng.random() < 0.5)
    records = [dict(zip(header, row, strict=True)) for row in body]
    titles = rng.choice([[], [["NAV report"], []], [["Printed:", "2024-01-31"]]])
    cells = [*titles, header, *body, *rng.choice([[], [[], ["Past returns are no guide"]]])]
    if kind == "xlsx":
        return workbook(Sheet=cells)
    if kind == "text":
        stream = io.StringIO()
        delimiter, end = rng.choice(",;\t|"), rng.choice(["\n", "\r\n"])
        quoting = rng.choice([csv.QUOTE_MINIMAL, csv.QUOTE_ALL])
        csv.writer(stream, delimiter=delimiter, lineterminator=end, quoting=quoting).writerows(
            cells
        )
        text = stream.getvalue()
    else:
        documents = records if kind == "lines" else [{"data": records}]
        text = "\n".join(json.dumps(each, ensure_ascii=False) for each in documents)
    try:
        data = text.encode(rng.choice(["utf-8", "utf-8", "utf-8-sig", "utf-16", "cp1252", "gbk"]))
    except UnicodeEncodeError:
        data = text.encode()
    return gzip.compress(data) if rng.random() < 0.1 else data


@sweep(120, 400)
def test_a_table_comes_back_the_same_or_is_refused(count):
    refused = 0
    for seed in range(count):
        rng = random.Random(seed)
        table = random_table(rng)
        try:
            found = read(written(table, rng), fund=table[0][0])
        except InputError as error:
            assert any(f"--{key}" in str(error) for key in ("date-format", "decimal", "encoding"))
            refused += 1
        else:
            assert rows(found) == sorted((code, str(day), nav) for code, day, nav in table), seed
            assert not found.issues, seed
    assert refused < count * 0.1


@sweep(100, 300)
def test_damage_never_ends_in_a_traceback(count):
    outcomes = set()
    for seed in range(count):
        rng = random.Random(seed)
        data = bytearray(written(random_table(rng), rng))
        for _ in range(rng.randint(1, 3)):
            at = rng.randrange(len(data) + 1)
            data[at : at + rng.choice([0, 1, 5, 9999])] = rng.choices(b'\0\n",;[{0-\xe9', k=2)
        try:
            table = read(bytes(data))
        except InputError as error:
            assert str(error).isprintable(), seed
            outcomes.add("refused")
        else:
            assert (table.nav > 0).all(), seed
            assert rows(table) == sorted(set(rows(table))), seed
            outcomes.add("read")
    assert outcomes == {"read", "refused"}
