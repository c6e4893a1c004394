import json

from riskmon.feeds.sources.settings import AmfiSource, MfapiSource
from tests.feeds.web_server import Reply, pulled, serving, stored

HISTORY = "/DownloadNAVHistoryReport_Po.aspx?frmdt={}&todt={}"
NO_DATA = Reply("<html><body>No data found for these dates</body></html>")


def report(*lines):
    head = "Scheme Code;Scheme Name;Net Asset Value;Date\n\nOpen Ended\n\nAcme Mutual Fund\n"
    return Reply(head + "".join(f"{code};Plan;{nav};{day}\n" for code, day, nav in lines))


DAILY = report(
    (1, "14-Jun-2024", 11.5),
    (2, "14-Jun-2024", 21.5),
    (3, "04-May-2021", 31.5),
    (4, "not a date", 41.5),
)


def amfi(server, *schemes, **settings):
    return AmfiSource(base_url=server.url, schemes=schemes, **settings)


def test_without_a_gap_only_the_daily_report_is_fetched():
    with serving(DAILY) as server:
        found = pulled(amfi(server, 1, 3), {"1": "2024-06-13", "3": "2021-05-04"})
    assert server.paths == ["/spages/NAVAll.txt"]
    assert stored(found) == [("1", "2024-06-14", 11.5), ("3", "2021-05-04", 31.5)]


def test_a_gap_is_filled_in_pieces_of_ninety_days_oldest_first():
    piece = report((1, "02-Jan-2024", 10.5), (2, "02-Jan-2024", 20.5))
    with serving(DAILY, piece, NO_DATA) as server:
        found = pulled(amfi(server, 1), {"1": "2023-12-31"})
    assert server.paths[1:] == [
        HISTORY.format("01-Jan-2024", "30-Mar-2024"),
        HISTORY.format("31-Mar-2024", "13-Jun-2024"),
    ]
    assert stored(found) == [("1", "2024-01-02", 10.5), ("1", "2024-06-14", 11.5)]
    assert not any(each.error for each in found)


def test_a_new_scheme_gets_its_history_days():
    with serving(DAILY, NO_DATA) as server:
        pulled(amfi(server, 1, history_days=10))
    assert server.paths[1:] == [HISTORY.format("04-Jun-2024", "13-Jun-2024")]


def test_a_nav_beyond_an_unfilled_gap_waits_and_the_others_do_not():
    with serving(DAILY, Reply("<html>Try again</html>")) as server:
        found = pulled(amfi(server, 1, 2), {"1": "2024-06-03", "2": "2024-06-13"})
    assert "HTML page" in found[0].error
    assert stored(found) == [("2", "2024-06-14", 21.5)]


def test_a_scheme_that_amfi_does_not_list_is_an_error():
    with serving(DAILY) as server:
        daily, unlisted = pulled(amfi(server, 1, 9))
        (alone,) = pulled(amfi(server, 9))
    assert daily.table.codes == ("1",)
    assert "does not list 9" in unlisted.error
    assert "does not list 9" in alone.error


def scheme(code, *navs):
    data = [{"date": day, "nav": nav} for day, nav in navs]
    return Reply(json.dumps({"meta": {"scheme_code": code}, "data": data, "status": "SUCCESS"}))


def test_mfapi_asks_from_just_before_the_last_nav():
    first = scheme(1, ("04-06-2024", "0.00000"), ("03-06-2024", "10.125"))
    with serving(first, scheme(2, ("03-06-2024", "20.5"))) as server:
        found = pulled(MfapiSource(base_url=server.url, schemes=[1, 2]), {"1": "2024-06-10"})
    assert server.paths == [
        "/mf/1?startDate=2024-06-03&endDate=2024-06-14",
        "/mf/2?startDate=1990-01-01&endDate=2024-06-14",
    ]
    assert stored(found) == [("1", "2024-06-03", 10.125), ("2", "2024-06-03", 20.5)]
    assert [issue.kind for issue in found[0].table.issues] == ["zero"]


def test_mfapi_reports_each_bad_scheme_and_goes_on():
    nav = ("03-06-2024", "10.5")
    with serving(scheme(0), scheme(7, nav), Reply(status=400), scheme(4, nav)) as server:
        unknown, wrong, failed, good = pulled(
            MfapiSource(base_url=server.url, schemes=[1, 2, 3, 4])
        )
    assert "no NAV for scheme 1" in unknown.error
    assert "about '7'" in wrong.error
    assert "status 400" in failed.error
    assert good.table.codes == ("4",)
