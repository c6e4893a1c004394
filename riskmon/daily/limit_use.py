"""Computing limit use: the official VaR over the rules' horizon, against the fund's limit."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import date, timedelta
from itertools import groupby
from math import isclose, sqrt
from operator import attrgetter

import numpy as np
from sqlalchemy import Connection

from riskmon.alerts.limit_use import INTERNAL, LimitUse
from riskmon.basics.arrays import Days, Floats
from riskmon.basics.returns import REVERSAL
from riskmon.models.forecast import FundReturns, simulate_var
from riskmon.models.spec import ModelSpec
from riskmon.settings import RuleSettings, Settings
from riskmon.store.bulk import Records
from riskmon.store.forecasts import external, fund_state, limit_use, official
from riskmon.store.forecasts.official import RuleState, Stretch
from riskmon.store.inputs import assets

_EXTERNAL_DAYS = 20


@dataclass
class HorizonVar:
    """One model's VaR for one fund, as fractions of NAV on each of `as_of` (n,)."""

    as_of: Days
    one_day: Floats
    var: Floats
    methods: list[str]

    def last_known(self, dates: Days) -> Floats:
        """The latest `var` on each of `dates`; NaN before the first."""
        known: Floats = np.concatenate(([np.nan], self.var))
        return known[np.searchsorted(self.as_of, dates, side="right")]


def compute_limit_use(
    connection: Connection, settings: Settings, funds: Sequence[RuleState], ids: Mapping[str, int]
) -> dict[int, list[LimitUse]]:
    """By fund with a limit, its use on each day after its `since`. `ids` are by fund code.

    A benchmark is measured with the official model of the fund that is compared with it.
    """
    limited = [fund for fund in funds if settings.fund(fund.code).has_limit]
    parts = [(fund, stretch) for fund in limited for stretch in _stretches(settings, fund)]
    wanted: dict[tuple[int, str], Stretch] = {}
    for fund, stretch in parts:
        for fund_id in filter(None, (fund.id, ids.get(settings.fund(fund.code).benchmark or ""))):
            other = wanted.get((fund_id, stretch.model), stretch)
            since, until = min(stretch.since, other.since), max(stretch.until, other.until)
            wanted[fund_id, stretch.model] = Stretch(fund_id, stretch.model, since, until)
    measured = horizon_vars(connection, [*wanted.values()], settings.models, settings.rules)
    found = dict(zip(wanted, measured, strict=True))
    uses: dict[int, list[LimitUse]] = {fund.id: [] for fund in limited}
    for fund, stretch in parts:
        benchmark = found.get((ids.get(settings.fund(fund.code).benchmark or "", 0), stretch.model))
        uses[fund.id] += _uses(
            settings, fund.code, stretch, found[fund.id, stretch.model], benchmark
        )
    return uses


def _stretches(settings: Settings, fund: RuleState) -> Iterator[Stretch]:
    for first, last, model in settings.official_spans(fund.code):
        if last > fund.since:
            since = first - timedelta(days=1) if first > fund.since else fund.since
            yield Stretch(fund.id, model, since, last)


def _uses(
    settings: Settings, code: str, stretch: Stretch, own: HorizonVar, benchmark: HorizonVar | None
) -> Iterator[LimitUse]:
    """The limit is absolute where the benchmark has no VaR, or one that is no loss."""
    fund, rules = settings.fund(code), settings.rules_for(code)
    references = benchmark.last_known(own.as_of) if benchmark else np.zeros(len(own.as_of))
    columns = own.as_of.tolist(), own.one_day.tolist(), own.var.tolist(), references.tolist()
    for as_of, one_day, var, reference, method in zip(*columns, own.methods, strict=True):
        if stretch.since < as_of <= stretch.until:
            relative = reference > 0
            limit = rules.relative_limit * reference if relative else rules.absolute_limit
            yield LimitUse(
                as_of=as_of,
                regime=fund.regime or INTERNAL,
                model=stretch.model,
                level=rules.level,
                horizon_days=rules.horizon_days,
                method=method,
                one_day_var=one_day,
                var=var,
                limit=limit,
                benchmark=fund.benchmark if relative else None,
                benchmark_var=reference if relative else None,
                use=var / limit,
            )


def horizon_vars(
    connection: Connection,
    wanted: Sequence[Stretch],
    specs: Mapping[str, ModelSpec],
    rules: RuleSettings,
) -> list[HorizonVar]:
    """Each stretch's VaR at the rules' level and horizon, from the last one known on `since`."""
    if not wanted:
        return []
    read = official.read_forecasts(connection, wanted, rules.level)
    found = [_by_root(*pair, rules) for pair in zip(wanted, read, strict=True)]
    for model in {stretch.model for stretch in wanted}:
        own = [
            (stretch.fund_id, horizon)
            for stretch, horizon in zip(wanted, found, strict=True)
            if stretch.model == model and len(horizon.as_of)
        ]
        if own and "outside" in specs[model].needs:
            _take_external(connection, own, model, rules)
        elif own and rules.horizon_method == "simulated" and specs[model].can_simulate:
            _simulate(connection, own, specs[model], rules)
    return found


def _by_root(stretch: Stretch, forecasts: Records, rules: RuleSettings) -> HorizonVar:
    own = forecasts[forecasts["level"] == rules.level]
    known = int(np.searchsorted(own["as_of"], np.datetime64(stretch.since), side="right"))
    own = own[max(known - 1, 0) :]
    scaled = own["var"] * sqrt(rules.horizon_days)
    return HorizonVar(own["as_of"], own["var"], scaled, ["sqrt"] * len(own))


def _take_external(
    connection: Connection, funds: Sequence[tuple[int, HorizonVar]], model: str, rules: RuleSettings
) -> None:
    """Put the engine's own 20-day VaR in the place of the scaled one, on the days that have it."""
    since = {fund_id: own.as_of[0].item() for fund_id, own in funds}
    found = external.read_twenty_day_var(connection, model, rules.level, since)
    for fund_id, own in funds:
        given = found[fund_id]
        _, here, there = np.intersect1d(own.as_of, given["as_of"], return_indices=True)
        own.var[here] = given["var"][there] * sqrt(rules.horizon_days / _EXTERNAL_DAYS)
        for index in here:
            own.methods[index] = "external"


def _simulate(
    connection: Connection,
    funds: Sequence[tuple[int, HorizonVar]],
    spec: ModelSpec,
    rules: RuleSettings,
) -> None:
    """Put each fund's simulated VaR in the place of its scaled one."""
    spans = [(fund_id, own.as_of[0].item(), own.as_of[-1].item()) for fund_id, own in funds]
    histories = official.read_returns(connection, spans, spec.lookback)
    for (_, own), history in zip(funds, histories, strict=True):
        usable = history["status"] <= REVERSAL
        usable[0] = False  # read only for the date at which the next return's span begins
        days = np.diff(history["date"], prepend=history["date"][0]).astype(np.int64)
        offset = int(history["ordinal"][0])
        ends = history["ordinal"][np.searchsorted(history["date"], own.as_of)] - offset
        returns = FundReturns(history["value"][usable], ends, offset, days[usable])
        own.var = simulate_var(spec, rules.level, rules.horizon_days, [returns])
        own.methods = ["simulated"] * len(ends)
        if not np.isfinite(own.var).all():
            raise ArithmeticError("the simulation gave a VaR that is not a finite number")


def limit_differences(connection: Connection, fund_id: int) -> list[str]:
    """A sentence for each stored day of limit use that the stored models do not give again."""
    days = limit_use.history(connection, fund_id, date.min, date.max)
    codes = {day.benchmark for day in days if day.benchmark is not None}
    ids = assets.ids_of(connection, "fund", codes)
    if not days or official.awaiting_a_run(connection, days[-1].as_of) & {fund_id, *ids.values()}:
        return []
    definitions = fund_state.read_definitions(connection, [fund_id])
    series = fund_state.read_series(connection, [fund_id]).get(fund_id, {})
    specs = {
        model: ModelSpec.from_fingerprint(definitions[own][0]) for (model, _), own in series.items()
    }
    found: list[str] = []
    for model, group in groupby(days, attrgetter("model")):
        if (spec := specs.get(model)) is not None:
            found += _differences(connection, [fund_id, *ids.values()], spec, [*group])
    return found


def _differences(
    connection: Connection, ids: Sequence[int], spec: ModelSpec, days: Sequence[LimitUse]
) -> Iterator[str]:
    """For the days of one model. `ids` are the fund's and, if it has one, its benchmark's."""
    first, dates = days[0], np.array([day.as_of for day in days], "datetime64[D]")
    rules = RuleSettings(
        level=first.level,
        horizon_days=first.horizon_days,
        horizon_method="simulated" if first.method == "simulated" else "sqrt",
    )
    wanted = [Stretch(fund_id, first.model, first.as_of, days[-1].as_of) for fund_id in ids]
    measured = horizon_vars(connection, wanted, {first.model: spec}, rules)
    for day in np.setxor1d(measured[0].as_of, dates):
        yield f"its limit use and its official forecasts disagree on whether {day} has a VaR"
    columns = measured[0].last_known(dates), measured[-1].last_known(dates)
    for day, var, reference in zip(days, *columns, strict=True):
        again = {"var": var, "use": var / day.limit, "benchmark_var": reference}
        for name, value in again.items():
            stored = getattr(day, name)
            if stored is not None and not isclose(stored, value, rel_tol=1e-6, abs_tol=1e-12):
                yield f"limit use as of {day.as_of}: {name} is {stored}, recomputed {value}"
