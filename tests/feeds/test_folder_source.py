import hashlib
import os

import pytest

from riskmon.errors import RiskmonError
from riskmon.feeds.sources.pull import PullContext, pull
from riskmon.feeds.sources.settings import FolderSource
from tests.feeds.reading import TODAY, rows

GOOD = "date,nav\n2024-01-15,10.5\n"


@pytest.fixture
def inbox(tmp_path):
    (tmp_path / "inbox").mkdir()
    return tmp_path / "inbox"


def pulled(inbox, sleep=lambda seconds: None, **settings):
    context = PullContext(inbox.parent, TODAY, TODAY, None, lambda codes: {}, sleep)
    return list(pull(FolderSource(**settings), context))


def files(inbox):
    return {str(p.relative_to(inbox)): p.read_text() for p in inbox.rglob("*") if p.is_file()}


def test_files_move_aside_only_once_settled(inbox):
    (inbox / "bad.csv").write_text("<html>")
    (inbox / "good.csv").write_text(GOOD)
    bad, good = pulled(inbox)
    assert "inbox/bad.csv: it is an HTML" in bad.error
    assert (good.name, rows(good.table)) == ("inbox/good.csv", [("good", "2024-01-15", 10.5)])
    assert good.sha256 == hashlib.sha256(GOOD.encode()).hexdigest()
    assert set(files(inbox)) == {"bad.csv", "good.csv"}
    bad.settle()
    good.settle()
    assert set(files(inbox)) == {"refused/bad.csv", "done/good.csv"}
    assert pulled(inbox) == []


def test_a_repeated_name_overwrites_nothing(inbox):
    for blank_lines in range(3):
        (inbox / "a.csv").write_text(GOOD + "\n" * blank_lines)
        pulled(inbox)[0].settle()
    assert files(inbox) == {
        "done/a.csv": GOOD,
        "done/2026-12-20/a.csv": GOOD + "\n",
        "done/2026-12-20.2/a.csv": GOOD + "\n\n",
    }


def test_unfinished_files_are_left_for_later(inbox):
    for name in (".hidden.csv", "a.csv.part", "b.TMP", "~$c.xlsx", "growing.csv", "whole.csv"):
        (inbox / name).write_text(GOOD)
    found = pulled(
        inbox, lambda _: (inbox / "growing.csv").write_text(GOOD * 2), settle_seconds=600
    )
    assert [delivery.name for delivery in found] == ["inbox/whole.csv"]


def test_old_files_are_taken_at_once_and_oldest_first(inbox):
    for name, modified in (("a.csv", 2000), ("b.csv", 1000)):
        (inbox / name).write_text(GOOD)
        os.utime(inbox / name, (modified, modified))
    waits = []
    assert [each.table.codes for each in pulled(inbox, waits.append)] == [("b",), ("a",)]
    assert waits == []


def test_a_file_that_changed_since_it_was_read_stays(inbox):
    (inbox / "a.csv").write_text(GOOD)
    (delivery,) = pulled(inbox)
    (inbox / "a.csv").write_text(GOOD + "2024-01-16,11\n")
    delivery.settle()
    assert set(files(inbox)) == {"a.csv"}


def test_the_sources_options_reach_the_reader(inbox):
    (inbox / "a.csv").write_text("date,px\n01/02/2024,1\n")
    (delivery,) = pulled(inbox, fund="X", nav_column="px", date_format="%d/%m/%Y")
    assert rows(delivery.table) == [("X", "2024-02-01", 1)]


def test_a_name_that_is_no_text_can_still_be_reported(inbox):
    (inbox / os.fsdecode(b"caf\xe9\n.csv")).write_text(GOOD)
    (delivery,) = pulled(inbox)
    assert (delivery.name + delivery.error).isprintable()


def test_a_folder_that_cannot_be_used_is_an_error(inbox):
    with pytest.raises(RiskmonError, match="correct the source's path"):
        pulled(inbox, path="absent")
    (inbox / "a.csv").write_text(GOOD)
    (delivery,) = pulled(inbox)
    (inbox / "done").write_text("in the way")
    with pytest.raises(RiskmonError, match="cannot be moved"):
        delivery.settle()
    assert (inbox / "a.csv").exists()
