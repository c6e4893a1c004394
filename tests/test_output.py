import csv
import io
import json
import shlex
from datetime import date
from decimal import Decimal

import pytest

from riskmon.basics.wording import command_line
from riskmon.cli.output import Format, print_rows


def test_csv_keeps_text_from_becoming_a_formula_and_numbers_as_numbers(capsys):
    print_rows(["a", "b", "c"], [["=1+1", -0.5, 'x,"y"\nz']], Format.CSV)
    assert list(csv.reader(io.StringIO(capsys.readouterr().out)))[1] == [
        "'=1+1",
        "-0.5",
        'x,"y"\nz',
    ]


def test_json_is_one_array_of_objects_that_loses_no_column(capsys):
    row = [date(2020, 1, 2), Decimal("0.5"), float("nan"), "กองทุน"]
    print_rows(["day", "x", "x", "fund"], [row], Format.JSON)
    expected = {"day": "2020-01-02", "x": 0.5, "x_3": None, "fund": "กองทุน"}
    assert json.loads(capsys.readouterr().out) == [expected]
    print_rows(["x"], [], Format.JSON)
    assert json.loads(capsys.readouterr().out) == []


def test_a_table_shows_markup_and_control_characters_as_text(capsys):
    print_rows(["fund"], [["[red]\x1b[2J\n"]], Format.TABLE)
    assert capsys.readouterr().out.splitlines()[2:] == ["[red]\\x1b[2J\\n"]


@pytest.mark.parametrize("code", ["--drop", "a b", "$(x); 'y'", "two\nlines"])
def test_a_suggested_command_names_the_fund_whatever_its_code(site, code):
    site.ingest([(code, "2020-01-01", 1), (code, "2020-01-02", 10)])
    command = command_line("adjust", [code, "2020-01-02"], "--accept --note x")
    site.cli(*shlex.split(command)[1:])
    assert site.value("SELECT fund FROM v_adjustment") == code
