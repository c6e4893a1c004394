"""NAVs that may be wrong, which a reader should ask about before blaming a manager or a model."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from datetime import date, timedelta

import numpy as np
from sqlalchemy import Connection

from riskmon.alerts.limit_use import LimitUse
from riskmon.alerts.missing_navs import long_spans
from riskmon.alerts.peers import PEER_DAYS, compare, is_far
from riskmon.alerts.records import Facts, Notice
from riskmon.basics.returns import REVERSAL
from riskmon.basics.wording import listed, one_line, use_name
from riskmon.publishing.holdings import explain_losses
from riskmon.results import Circumstances
from riskmon.settings import Settings
from riskmon.store.forecasts import limit_use, official
from riskmon.store.inputs import assets
from riskmon.store.queries import doubtful

_FALL_WEIGHS = timedelta(days=31)  # on a VaR, enough to be a breach's likely cause


class Doubts:
    """For some funds, the NAVs that may be behind their breaches and failures on a date."""

    def __init__(
        self, connection: Connection, settings: Settings, ids: Mapping[str, int], as_of: date
    ) -> None:
        self._connection, self._settings, self._ids = connection, settings, ids
        falls = doubtful.unexplained_exceedances(connection, ids, as_of - _FALL_WEIGHS, as_of)
        self._falls = {
            code: f"Ask first about a payout or a wrong NAV: on {day} {clause}."
            for (code, day), clause in lone_falls(connection, settings, falls).items()
            if clause
        }
        self._suspects: dict[str, list[Facts]] = defaultdict(list)
        for code, facts, returns_since in doubtful.suspect_navs(connection, ids.values(), as_of):
            if returns_since < settings.models[settings.mandate(code, as_of).model].window:
                self._suspects[code].append(facts)

    def on_count(self, code: str, first: date) -> str:
        """A sentence, or "", for a count of exceedances that reaches back to `first`."""
        if counted := [own for own in self._suspects[code] if own["previous_date"] >= str(first)]:
            return f"This may come of {_named(counted)}: have that checked first."
        return self._falls.get(code, "")

    def on_limit(self, code: str, day: date) -> str:
        """A sentence, or "", for the limit use of that day: what it is without the suspect NAVs."""
        suspects = [own for own in self._suspects[code] if own["previous_date"] < str(day)]
        uses = limit_use.history(self._connection, self._ids[code], day, day) if suspects else []
        if not uses or (without := self._use_without(code, uses[0], suspects)) is None:
            return self._falls.get(code, "")
        figures = f"Without {_named(suspects)}, the use on {day} would be {use_name(without)}"
        figures += f" in place of {use_name(uses[0].use)}"
        if uses[0].use > 1 >= without:
            return f"{figures}, so that NAV may be the cause: have it checked first."
        return f"{figures}{', so the breach stands either way' * (uses[0].use > 1)}."

    def _use_without(self, code: str, use: LimitUse, suspects: Sequence[Facts]) -> float | None:
        """None if the model does not read the fund's NAVs, or has too few without these."""
        from riskmon.models.forecast import FundReturns, forecast_funds, simulate_var

        if (spec := self._settings.models.get(use.model)) is None or spec.input != "returns":
            return None
        span = self._ids[code], use.as_of, use.as_of
        (rows,) = official.read_returns(self._connection, [span], spec.lookback + len(suspects))
        dropped = np.isin(rows["date"].astype(str), [own["previous_date"] for own in suspects])
        values = rows["value"].astype(np.float64)
        for index in np.flatnonzero(dropped[:-1]):
            values[index + 1] = (1 + values[index]) * (1 + values[index + 1]) - 1
        rows, values = rows[~dropped], values[~dropped]
        days = np.diff(rows["date"]).astype(np.int64)
        usable = rows["status"][1:] <= REVERSAL
        ends, offset = np.array([usable.sum()]), int(rows["ordinal"][0])
        returns = [FundReturns(values[1:][usable], ends, offset, days[usable])]
        if use.method == "simulated":
            var = simulate_var(spec, use.level, use.horizon_days, returns)[0]
        else:
            made = forecast_funds({"": spec}, [use.level], returns)[""]
            var = made.var[0, 0] * np.sqrt(use.horizon_days) if made.made[0] else np.nan
        return None if np.isnan(var) else float(var / use.limit)


def _named(suspects: Sequence[Facts]) -> str:
    days = listed([f"{own['previous_date']} ({own['move']:+.1%})" for own in suspects], 3)
    return f"the suspect NAV{'s' * (len(suspects) > 1)} of {days}"


def circumstances(
    connection: Connection, settings: Settings, exceedances: Sequence[Notice]
) -> dict[tuple[str, date], Circumstances]:
    """By fund and day, what bears on how each of these exceedances is to be read."""
    keys = [(notice.fund or "", notice.date or date.min) for notice in exceedances]
    falls, found = lone_falls(connection, settings, exceedances), {}
    explained = explain_losses(connection, keys)
    for key, around in zip(keys, doubtful.surroundings(connection, keys), strict=True):
        dates, undoes, adjusted = around
        spans = long_spans(dates[:-1], dates[1:], settings.mandates(key[0]).business_days)
        found[key] = Circumstances(
            span=int(spans[-1]) if len(spans) else 0,
            adjusted=adjusted,
            undoes=dates[-2].item() if undoes else None,
            alone=falls.get(key),
            why=explained.get(key, ""),
        )
    return found


def lone_falls(
    connection: Connection, settings: Settings, exceedances: Sequence[Notice]
) -> dict[tuple[str, date], str]:
    """By fund and day, for each far fall that has peers: a clause if it fell alone, else "".

    Where the holdings' return is known, the NAV has been compared with that instead.
    """
    far = [
        (notice.fund, notice.date)
        for notice in exceedances
        if notice.fund
        and notice.date
        and is_far(notice.facts["realized_return"], notice.facts["var"])
    ]
    if far:
        explained = explain_losses(connection, far)
        far = [key for key in far if key not in explained]
    if not far:
        return {}
    benchmarks = {code: settings.mandate(code, day).benchmark for code, day in far}
    ids = assets.ids_of(connection, "fund", {*benchmarks, *filter(None, benchmarks.values())})
    first, last = min(day for _, day in far), max(day for _, day in far)
    codes, dates, table = doubtful.returns_around(
        connection, ids.values(), first - timedelta(days=PEER_DAYS * 7 // 5), last
    )
    found = {}
    for code, day in far:
        if code not in codes or np.datetime64(day) not in dates:
            continue
        span = table[:, dates <= np.datetime64(day)][:, -PEER_DAYS - 1 :].copy()
        own, span[codes.index(code)] = span[codes.index(code)].copy(), np.nan
        benchmark = codes.index(name) if (name := benchmarks[code] or "") in codes else None
        if np.isnan(own[-1]) or not (seen := compare(own, span, benchmark)):
            continue
        # Peers go unnamed, since a reader may follow this fund alone.
        who = "its closest peer" + "s" * (len(seen.peers) > 1)
        if seen.peers == [benchmark]:
            who = f"its benchmark ({one_line(name, 40)})"
        clause = f"it made {own[-1]:+.1%} while {who} made {seen.move:+z.1%}"
        found[code, day] = clause if seen.alone else ""
    return found
