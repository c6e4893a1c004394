import pytest

from tests.reports.chromium import OVERFLOW, check_page, phone_tab
from tests.reports.scenes import HOSTILE, NINE, SETTINGS, history, html_of

CODE = HOSTILE[1]


@pytest.fixture
def tab():
    with phone_tab("file:", offline=True) as tab:
        yield tab


def shown(tab):
    return tab.locator("table tbody tr:visible th > :first-child").all_inner_texts()


def test_filter_and_sort_the_funds_and_follow_a_link(new_site, tab):
    site = new_site(SETTINGS + '[funds.F7]\nname = "กองทุนเปิด"\n')
    young = [row for number in range(110) for row in history(f"F{number}")[-3:]]
    site.ingest(history(CODE, NINE) + history("GOOD") + young)
    site.run()

    for page in ("models.html", "index.html"):
        tab.goto((site.home / "reports" / page).as_uri())
        assert tab.evaluate(OVERFLOW) == 0
        assert len(shown(tab)) == 100
        tab.emulate_media(media="print")
        assert len(shown(tab)) == 112
        tab.emulate_media(media="screen")
        tab.get_by_role("button", name="Show all").click()
        assert len(shown(tab)) == 112

        for words, funds in (("good", ["GOOD"]), ("ทุน", ["กองทุนเปิด"]), ("no such", [])):
            tab.get_by_label("Fund code or name").fill(words)
            assert shown(tab) == funds
        tab.get_by_label("Fund code or name").fill("")
        tab.get_by_label("Which funds").select_option(label="Official model fails")
        assert shown(tab) == [CODE]

    tab.get_by_label("Which funds").select_option(label="All funds")
    tab.get_by_role("button", name="Overshootings").click()
    assert shown(tab)[:2] == [CODE, "GOOD"]
    tab.get_by_role("button", name="Overshootings").click()
    assert shown(tab)[:2] == ["GOOD", CODE]
    check_page(tab)

    tab.locator("#funds").get_by_role("link", name=CODE).click()
    assert tab.locator("h1").inner_text() == CODE
    assert tab.locator("circle.hit:visible").count() == 9
    assert tab.evaluate(OVERFLOW) == 0
    check_page(tab)
    tab.get_by_role("link", name="All funds").click()
    assert tab.locator("h1").inner_text() == "Value at Risk overview"


def test_rows_that_the_script_builds_equal_those_written_out(new_site, tab, monkeypatch):
    site = new_site(SETTINGS.replace("[0.99]", "[0.95, 0.99]") + '[funds.B]\nregime = "ucits"\n')
    codes = ["B", "</script><!--", *HOSTILE[:2]]
    site.ingest([row for code in codes for row in history(code, NINE)] + history("YOUNG")[-3:])
    site.run()
    grids = []
    for most in (300, 0):
        monkeypatch.setattr("riskmon.reports.pages.overview.MOST_ROWS", most)
        site.cli("report", "--fund", "B")
        for page in ("models.html", "index.html"):
            path = site.home / "reports" / page
            assert (" data-tags=" in path.read_text(encoding="utf-8")) == bool(most)
            tab.goto(path.as_uri())
            cells = tab.locator("table tbody tr > *")
            grids.append(cells.evaluate_all("cells => cells.map(cell => cell.outerHTML)"))
    assert grids[:2] == grids[2:]
    assert sorted(shown(tab)) == sorted([*codes, "YOUNG"])
    tab.get_by_label("Fund code or name").fill("young")
    assert shown(tab) == ["YOUNG"]


def test_the_digest_fits_a_phone(new_site, tab):
    site = new_site(SETTINGS + "[models.lognormal]\nwindow = 40\n")
    rows = history("AVERYLONGFUNDCODEWITHOUTANYPLACETOBREAKATALL" * 2, [*NINE, 289])
    site.ingest(rows[:-1])
    site.run()
    site.ingest(rows)
    site.run()
    assert len(site.messages()) == 2
    for message in site.messages():
        tab.set_content(html_of(message).replace('src="cid:', 'data-src="'))
        assert tab.evaluate(OVERFLOW) == 0
