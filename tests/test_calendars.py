"""The calendars that the manual recommends."""

import numpy as np
import pytest

from riskmon.basics.calendars import business_days

GOOD_FRIDAY, EASTER_MONDAY = "2024-03-29", "2024-04-01"


@pytest.mark.parametrize(
    ("market", "country", "day"),
    [("XLON", "GB", EASTER_MONDAY), ("NYSE", "US", GOOD_FRIDAY), ("ECB", "LU", GOOD_FRIDAY)],
)
def test_a_market_is_closed_on_a_day_that_its_country_lacks(market, country, day):
    assert not np.is_busday(day, busdaycal=business_days(market))
    assert np.is_busday(day, busdaycal=business_days(country))


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    ("code", "day"),
    [("IN", "2024-01-26"), ("XNSE", "2024-01-26"), ("XETR", "2024-12-24"), ("XBKK", "2024-04-15")],
)
def test_a_calendar_loads_without_a_warning(code, day):
    assert not np.is_busday(day, busdaycal=business_days.__wrapped__(code))
