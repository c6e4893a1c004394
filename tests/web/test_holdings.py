"""What holdings explain, in the mail and on the desk."""

import pytest

from tests.daily.test_replays import DAYS, MIXED, OFFICIAL, X, Y, daily, fund, holdings, prices
from tests.harness import navs_from, text_of

LIMITS = "[funds.A]\nabsolute_limit = 0.25\n[funds.TRADER]\nabsolute_limit = 0.1\n"


@pytest.fixture
def explained(site):
    """X loses a fifth on day 121. TRADER buys it on day 110, and PAYER pays 3% on day 115."""
    site.configure(OFFICIAL + LIMITS)
    paid = (0.6 * X + 0.4 * Y)[70:]
    paid[44] -= 0.03
    cautious = {"X": 10, "CASH": 90}
    trader = [*0.1 * X[70:110], *(0.6 * X + 0.4 * Y)[110:]]
    site.ingest(
        fund(MIXED)
        + navs_from(paid, "PAYER", str(DAYS[70]))
        + navs_from(trader, "TRADER", str(DAYS[70]))
    )
    prices(site)
    holdings(site, daily(MIXED))
    holdings(site, daily(MIXED), "PAYER")
    holdings(site, daily(cautious, range(70, 110)) + daily(MIXED, range(110, 131)), "TRADER")
    site.run(DAYS[105])
    site.run(DAYS[122])
    return site


def test_the_mail_and_the_desk_say_why_a_fund_lost_and_why_its_var_moved(explained, serve):
    site, mail = explained, text_of(explained.messages()[-1])
    loss = f"Its holdings made {0.6 * X[120] + 0.4 * Y[120]:+.2%} of NAV, led by X (-12.00%)"
    assert loss in mail
    assert "They leave +0.00% unexplained" in mail
    assert f"to {DAYS[110]} the 1-day VaR of its holdings" in mail
    assert mail.count("The likely cause is the manager's trades") == 1
    assert mail.count("The likely cause is the market") == 1
    departed = "SELECT fund, date FROM notice WHERE kind = 'departure'"
    assert site.sql(departed) == [{"fund": "PAYER", "date": DAYS[115]}]
    assert f"On {DAYS[115]} its NAV made" in mail
    site.run(DAYS[123])
    assert len(site.sql(departed)) == 1

    desk = serve(site=site)
    web = (site.home / "riskmon.toml").read_text().partition("[web]")[2]
    site.configure(f"{OFFICIAL}{LIMITS}[web]{web}")
    reviewer = desk.signed_in()
    assert reviewer.get(f"/days/{DAYS[121]}").text.count(f"required>{loss}") == 3
    page = reviewer.page("/funds/A").text
    assert "Share of VaR by holding" in page
    assert "100% has its own history" in page
    stored = site.value("SELECT use FROM v_limit_use WHERE fund = 'A' ORDER BY as_of DESC LIMIT 1")
    tried = reviewer.page("/what-if?fund=A&changes=X%3D0%0AY%3D0")
    assert tried.rows[-1][0] == "Limit use"
    assert tried.rows[-1][2] == "0%"
    assert stored > 1
    refused = reviewer.get("/what-if?fund=A&changes=<b>%3D1")
    assert refused.status_code == 400
    assert "<b>" not in refused.text.partition('role="alert"')[2].partition("</p>")[0]
