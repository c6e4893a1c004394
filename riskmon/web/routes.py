"""Every address of the desk that reads the database, and who may ask for it."""

from collections.abc import Callable
from enum import Enum, auto
from typing import Literal, NamedTuple

from starlette.responses import Response

from riskmon.web.pages import (
    alerts,
    days,
    funds,
    navs,
    operations,
    periods,
    requests,
    sign_in,
    silences,
    stress,
    what_if,
)
from riskmon.web.visit import Visit


class Access(Enum):
    ANYONE = auto()
    READER = auto()  # or reviewer
    REVIEWER = auto()


class DeskRoute(NamedTuple):
    method: Literal["GET", "POST"]
    path: str
    access: Access
    handler: Callable[[Visit], Response]


ANYONE, READER, REVIEWER = Access

ROUTES = (
    DeskRoute("GET", "/sign-in", ANYONE, sign_in.form),
    DeskRoute("POST", "/sign-in", ANYONE, sign_in.request_link),
    DeskRoute("GET", "/sign-in/link", ANYONE, sign_in.confirm),
    DeskRoute("POST", "/sign-in/link", ANYONE, sign_in.sign_in),
    DeskRoute("POST", "/sign-out", READER, sign_in.sign_out),
    DeskRoute("GET", "/", READER, funds.first_page),
    DeskRoute("GET", "/waiting", READER, alerts.waiting),
    DeskRoute("GET", "/alerts/{id}", READER, alerts.show),
    DeskRoute("POST", "/acknowledge", REVIEWER, alerts.acknowledge),
    DeskRoute("POST", "/done", REVIEWER, alerts.mark_done),
    DeskRoute("GET", "/requests", READER, requests.show),
    DeskRoute("POST", "/requests/{id}", REVIEWER, requests.answer),
    DeskRoute("GET", "/funds", READER, funds.dashboard),
    DeskRoute("GET", "/funds.csv", READER, funds.export),
    DeskRoute("GET", "/models", READER, funds.models),
    DeskRoute("GET", "/funds/{code:path}", READER, funds.show),
    DeskRoute("GET", "/stress", READER, stress.show),
    DeskRoute("GET", "/what-if", READER, what_if.show),
    DeskRoute("GET", "/days", READER, days.choose),
    DeskRoute("GET", "/days/{day}", READER, days.show),
    DeskRoute("POST", "/days/{day}", REVIEWER, days.note),
    DeskRoute("GET", "/navs", READER, navs.choose),
    DeskRoute("GET", "/navs/{day}", READER, navs.show),
    DeskRoute("POST", "/navs/{day}/preview", REVIEWER, navs.try_out),
    DeskRoute("POST", "/navs/{day}", REVIEWER, navs.confirm),
    DeskRoute("GET", "/silences", READER, silences.standing),
    DeskRoute("POST", "/silences", REVIEWER, silences.silence),
    DeskRoute("POST", "/lift", REVIEWER, silences.lift),
    DeskRoute("GET", "/reports", READER, periods.issued),
    DeskRoute("POST", "/reports", REVIEWER, periods.issue),
    DeskRoute("GET", "/reports/draft", READER, periods.prepare),
    DeskRoute("GET", "/reports/draft.{form}", READER, periods.draft_document),
    DeskRoute("GET", "/reports/{id}.{form}", READER, periods.issued_document),
    DeskRoute("GET", "/messages", READER, operations.messages),
    DeskRoute("GET", "/messages/{id}.eml", READER, operations.message_file),
    DeskRoute("GET", "/messages/{id}", READER, operations.message),
    DeskRoute("GET", "/status", READER, operations.status),
    DeskRoute("POST", "/run", REVIEWER, operations.ask_for_run),
)
