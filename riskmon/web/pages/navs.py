"""Explaining a NAV: its neighbours, what a remedy would make of their returns, and the deed."""

from datetime import date

from starlette.responses import Response

from riskmon.alerts.kinds.jump import likely_split
from riskmon.errors import UsageError
from riskmon.reports.desk_paths import nav_path
from riskmon.review import approval
from riskmon.review.settle import ACTIONS, Action, parse_ratio, preview
from riskmon.store.alerting import reviews
from riskmon.store.alerting.reviews import NavDay
from riskmon.store.database import snapshot
from riskmon.store.queries import desk
from riskmon.web.visit import Visit, date_from, not_found


def choose(visit: Visit) -> Response:
    day = date_from(visit.query.get("day", ""))
    return visit.redirect(nav_path(visit.query.get("fund", ""), day))


def show(visit: Visit) -> Response:
    with snapshot(visit.connection):
        fund, day, navs = _subject(visit)
        made = desk.adjustments_between(visit.connection, fund, navs[0].date, navs[-1].date)
    own = _on(day, navs)
    growth = 1 + own.move if own and own.status == "held" and own.move is not None else 0
    context = {
        "fund": fund,
        "day": day,
        "navs": navs,
        "own": own,
        "ratio": f"{likely_split(1 / growth):.10g}" if 1e-9 < growth < 1e9 else "",
        "adjustments": made,
        "can_undo": any(each.date == day and each.active for each in made),
    }
    return visit.page("review/nav", context)


def try_out(visit: Visit) -> Response:
    with visit.connection.begin():
        fund, day, navs = _subject(visit)
        action, value = _remedy(visit)
        trial = preview(visit.connection, visit.settings, fund, day, action, value)
    context = {"fund": fund, "day": day, "own": _on(day, navs), "action": action, "value": value}
    pairs = list(zip(trial.before, trial.after, strict=True))
    return visit.page("review/nav_preview", {**context, "pairs": pairs})


def confirm(visit: Visit) -> Response:
    with snapshot(visit.connection):
        fund, day, _ = _subject(visit)
    (action, value), seen = _remedy(visit), visit.form.get("seen", "")
    said = approval.adjust(
        visit.connection, visit.settings, fund, day, action, value, seen, visit.signature
    )
    return visit.redirect(nav_path(fund, day), said)


def _subject(visit: Visit) -> tuple[str, date, list[NavDay]]:
    fund = visit.form.get("fund") or visit.query.get("fund", "")
    day = date_from(visit.request.path_params["day"])
    visit.require_fund(fund)
    if not (navs := reviews.navs_around(visit.connection, fund, day)):
        raise not_found("fund")
    return fund, day, navs


def _on(day: date, navs: list[NavDay]) -> NavDay | None:
    return next((nav for nav in navs if nav.date == day), None)


def _remedy(visit: Visit) -> tuple[Action, float | None]:
    action = next((each for each in ACTIONS if each == visit.form.get("action")), None)
    if action is None:
        raise UsageError("Choose what happened to the NAV.")
    if action not in ("split", "distribution"):
        return action, None
    text = visit.form.get(action, "")
    try:
        return action, parse_ratio(text) if action == "split" else float(text)
    except ValueError:
        example = "1.5 or 3:2" if action == "split" else "0.25"
        raise UsageError(f"Give the {action} as a number such as {example}.") from None
