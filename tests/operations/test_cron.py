from datetime import UTC, datetime, timedelta
from itertools import islice, takewhile
from zoneinfo import ZoneInfo

import pytest
from apscheduler.triggers.cron import CronTrigger

from riskmon.basics.cron import check_cron, parse_cron


def times(expression, start, count, zone="UTC"):
    zone = ZoneInfo(zone)
    moment = datetime.fromisoformat(start).replace(tzinfo=zone)
    found = parse_cron(expression).times_after(moment, zone)
    return [time.astimezone(zone) for time in islice(found, count)]


@pytest.mark.parametrize(
    ("weekdays", "names"),
    [
        ("0", "Sun"),
        ("7", "Sun"),
        ("1", "Mon"),
        ("1-5", "Mon Tue Wed Thu Fri"),
        ("MON-fri", "Mon Tue Wed Thu Fri"),
        ("0-4", "Sun Mon Tue Wed Thu"),
        ("5-7", "Fri Sat Sun"),
        ("fri-sun", "Fri Sat Sun"),
        ("sun-tue,6", "Sun Mon Tue Sat"),
        ("*/2", "Sun Tue Thu Sat"),
        ("1-5/2", "Mon Wed Fri"),
        ("0-0", "Sun"),
    ],
)
def test_weekdays_mean_what_they_mean_in_cron(weekdays, names):
    found = times(f"0 9 * * {weekdays}", "2024-01-01", 14)
    assert {f"{time:%a}" for time in found} == set(names.split())


def test_either_the_day_of_the_month_or_the_weekday_is_enough():
    # The example of crontab(5). 1 January 2024 was a Monday.
    assert [t.day for t in times("30 4 1,15 * 5", "2024-01-01", 7)] == [1, 5, 12, 15, 19, 26, 1]


def test_a_day_field_that_starts_with_a_star_narrows_the_other():
    assert [t.day for t in times("0 0 */2 * fri", "2024-01-01", 3)] == [5, 19, 9]


@pytest.mark.parametrize(
    "expression",
    ["30 19 * * mon-fri", "*/20 8-10 * * *", "5 0 31 * *", "0 6,18 1-3 feb,nov *", "0 0 29 2 *"],
)
def test_agrees_with_apscheduler_where_they_mean_the_same(expression):
    trigger = CronTrigger.from_crontab(expression, "Asia/Bangkok")
    moment = datetime(2024, 1, 1, 0, 1, tzinfo=ZoneInfo("Asia/Bangkok"))
    for time in times(expression, "2024-01-01T00:01", 15, "Asia/Bangkok"):
        assert time == trigger.get_next_fire_time(None, moment)
        moment = time + timedelta(seconds=1)


@pytest.mark.parametrize("clock", ["30 2", "0 2", "30 1", "0 0", "30 23", "30 19"])
@pytest.mark.parametrize(
    "zone", ["Europe/Luxembourg", "America/New_York", "America/Santiago", "Australia/Lord_Howe"]
)
def test_a_daily_time_runs_once_on_every_day_of_a_year(zone, clock):
    zone, cron = ZoneInfo(zone), parse_cron(f"{clock} * * *")
    moment, days = datetime(2023, 12, 31, 23, 59, tzinfo=zone), []
    for _ in range(366):  # asked afresh each time, as the scheduler does
        moment = next(cron.times_after(moment, zone))
        days.append(moment.astimezone(zone).timetuple().tm_yday)
    assert days == list(range(1, 367))


def test_a_skipped_time_runs_after_the_jump_and_a_repeated_one_the_first_time():
    (spring,) = times("30 2 * * *", "2024-03-31", 1, "Europe/Luxembourg")
    assert spring.isoformat() == "2024-03-31T03:30:00+02:00"
    autumn = times("30 2 * * *", "2024-10-27", 2, "Europe/Luxembourg")
    assert [time.isoformat() for time in autumn] == [
        "2024-10-27T02:30:00+02:00",
        "2024-10-28T02:30:00+01:00",
    ]


@pytest.mark.parametrize("day", ["2024-03-30", "2024-10-26"])
def test_an_hourly_schedule_keeps_its_rhythm_when_the_clocks_change(day):
    start = datetime.fromisoformat(day).replace(tzinfo=UTC)
    found = parse_cron("0 * * * *").times_after(start, ZoneInfo("Europe/Luxembourg"))
    assert list(takewhile(lambda time: time <= start + timedelta(hours=48), found)) == [
        start + timedelta(hours=hours) for hours in range(1, 49)
    ]


@pytest.mark.parametrize(
    ("expression", "complaint"),
    [
        ("@daily", "five fields"),
        ("0 30 19 * * *", "five fields"),
        ("60 19 * * *", "minute is 0 to 59"),
        ("0 24 * * *", "hour is 0 to 23"),
        ("0 0 0 * *", "day of the month is 1 to 31"),
        ("0 0 * mon *", "jan to dec"),
        ("0 0 * * 8", "weekday is 0 to 7"),
        ("0 0 * * fri-mon", "backwards"),
        ("*/0 * * * *", "not of the form"),
        ("1,,2 * * * *", "not of the form"),
        ("٣ * * * *", "not of the form"),
        ("0 0 30 2 *", "never runs"),
    ],
)
def test_a_bad_expression_is_explained(expression, complaint):
    with pytest.raises(ValueError, match=complaint):
        check_cron(expression)
