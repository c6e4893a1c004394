"""Another engine's checked forecasts into the database, whole or not at all."""

import difflib
import json
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from datetime import date

from sqlalchemy import Connection

from riskmon.alerts.records import Notice
from riskmon.basics.wording import counted, level_name, listed, one_line, percent, printable
from riskmon.errors import InputError
from riskmon.feeds.forecasts.read import Figures, ForecastTable, Key
from riskmon.loading import load_news
from riskmon.loading.forecast_doubts import doubts_by_fund
from riskmon.loading.ingest import Ingested, record_issues
from riskmon.settings import Settings
from riskmon.store.alerting import notices
from riskmon.store.forecasts import external
from riskmon.store.forecasts.external import Stored
from riskmon.store.inputs import assets, loads
from riskmon.store.inputs.loads import Origin
from riskmon.store.locks import Lock, wait_in_transaction

_SHOWN = 5
_NOUNS = ("VaR", "ES", "20-day VaR", "hypothetical return")  # of the fields of Figures


@dataclass(frozen=True)
class IngestedForecasts(Ingested):
    remarks: tuple[str, ...] = ()  # sentences for whoever loaded the file


def check_external(model: str, settings: Settings) -> None:
    """Refuse a name that is not that of a model which takes its forecasts from files."""
    known = [name for name, spec in settings.models.items() if spec.input == "external"]
    if model in known:
        return
    if model in settings.models:
        raise InputError(f"riskmon computes the model {model!r} itself. Choose another name.")
    remedy = f'Add [models.{json.dumps(model)}] with kind = "external" to riskmon.toml.'
    for nearest in difflib.get_close_matches(model, known, n=1):
        remedy = f"Did you mean {nearest!r}?"
    raise InputError(f"There is no external model {model!r}. {remedy}")


def ingest_forecasts(
    connection: Connection, model: str, table: ForecastTable, origin: Origin, settings: Settings
) -> IngestedForecasts:
    """Store what is new or different, inside the caller's transaction, and add the notices.

    A file whose sign or unit seems wrong for most of its funds raises an InputError instead.
    """
    check_external(model, settings)
    wait_in_transaction(connection, Lock.INPUT)
    ids = assets.ids_of(connection, "fund", table.codes)
    warnings, unchecked = _check_figures(connection, table, ids, origin.name)
    warnings |= _unused(connection, table, ids, settings)

    dated_as_of = table.options.var_dated == "as-of"
    stored = external.read_current(connection, model, table.rows)
    given = {key: _merged(stored.get(key), new, dated_as_of) for key, new in table.rows.items()}
    changed = {key: row for key, row in given.items() if row != stored.get(key)}
    issues = loads.unseen_issues(connection, table.issues, origin.sha256)
    if changed or issues:
        load_id = loads.record_load(connection, origin, (f"model: {model}", *table.understood))
        external.store(connection, model, changed, load_id)
        record_issues(connection, load_id, origin, issues, {})

    corrected = {key: (stored[key], changed[key]) for key in changed if key in stored}
    restatements = _restatements(model, origin.name, corrected)
    fresh = _not_yet_told(connection, model, table.codes, warnings)
    notices.add(connection, restatements + _warning_notices(origin.name, fresh))
    remarks = [notice.facts["text"] for notice in _warning_notices(origin.name, warnings)]
    if unchecked:
        remarks.append(f"Too few NAVs are stored to check the sign and unit of {unchecked}.")
    added, unchanged = len(changed) - len(corrected), len(given) - len(changed)
    return IngestedForecasts(added, len(corrected), unchanged, remarks=tuple(remarks))


def _merged(old: Stored | None, new: Figures, dated_as_of: bool) -> Stored:
    """The row to store: the new figures, and old ones that it lacks unless their VaR changed."""
    if old is not None:
        kept = old.figures
        if new.var is not None and new.var != kept.var:
            kept = kept._replace(es=None, var_20d=None)
        new = Figures(*(k if n is None else n for n, k in zip(new, kept, strict=True)))
    return Stored(new, dated_as_of)


# By topic and fund (blank for the whole file), what to say of it.
_Warnings = dict[tuple[str, str], str]


def _check_figures(
    connection: Connection, table: ForecastTable, ids: Mapping[str, int], file: str
) -> tuple[_Warnings, str]:
    """The warnings about single funds, and the names of those that could not be checked."""
    doubts = doubts_by_fund(connection, table, ids)
    refusable = {fund: doubt for fund, doubt in doubts.items() if doubt and doubt.refusable}
    if 2 * len(refusable) > len(doubts):
        fund, doubt = next(iter(refusable.items()))
        raise InputError(printable(f"{file}, fund {fund!r}: {doubt.cause}"))
    warnings = {
        ("figures", fund): f"the figures of {one_line(fund, 40)} are used as they stand, but "
        + doubt.cause
        for fund, doubt in doubts.items()
        if doubt
    }
    return warnings, listed([one_line(fund, 40) for fund in ids if fund not in doubts], _SHOWN)


def _unused(
    connection: Connection, table: ForecastTable, ids: Mapping[str, int], settings: Settings
) -> _Warnings:
    """Rows that are stored but cannot be judged as things stand."""
    warnings: _Warnings = {}
    if unknown := [code for code in table.codes if code not in ids]:
        alike = load_news.look_alikes(unknown, assets.all_codes(connection, "fund"))
        warnings |= {("fund", code): load_news.name_new_codes([code], alike) for code in unknown}
    for level in sorted({level for _, _, level in table.rows} - {*settings.levels}):
        warnings[f"level {level}", ""] = (
            f"the {level_name(level)} forecasts are not judged until `levels` includes {level:g}."
        )
    if stray := external.without_nav(connection, table.rows):
        shown = listed([f"{one_line(fund, 40)} on {day}" for fund, day in stray], _SHOWN)
        warnings["dates", ""] = f"a forecast is not judged where its date has no NAV: {shown}."
    return warnings


def _not_yet_told(
    connection: Connection, model: str, funds: Collection[str], warnings: _Warnings
) -> _Warnings:
    """The warnings that are new, or that have come back after a file without them."""
    covered, by_subject = {"", *funds}, {":".join(entry): entry for entry in warnings}
    fresh = notices.first_time(
        connection, f"warned of {model}", by_subject, lambda old: old.partition(":")[2] in covered
    )
    return {by_subject[subject]: warnings[by_subject[subject]] for subject in fresh}


def _warning_notices(file: str, warnings: _Warnings) -> list[Notice]:
    texts = [(fund or None, text) for (topic, fund), text in warnings.items() if topic != "fund"]
    if unknown := [name for (topic, _), name in warnings.items() if topic == "fund"]:
        wait = "The forecasts are kept, and are judged once NAVs come under that code."
        texts.append((None, f"no NAVs are stored of {listed(unknown, _SHOWN)}. {wait}"))
    return [Notice("forecasts", fund, None, {"text": f"{file}: {text}"}) for fund, text in texts]


def _restatements(
    model: str, file: str, corrected: Mapping[Key, tuple[Stored, Stored]]
) -> list[Notice]:
    """One notice a fund. A figure that only fills a blank restates nothing."""
    by_fund: dict[str, dict[tuple[date, str], str]] = {}
    for (fund, day, level), (old, new) in corrected.items():
        changes = {
            noun: f"from {percent(before)} to {'none' if after is None else percent(after)}"
            for noun, before, after in zip(_NOUNS, old.figures, new.figures, strict=True)
            if before not in (None, after)
        }
        if old.dated_as_of != new.dated_as_of:
            changes["VaR"] = "to stand for another day's return"
        for noun, change in changes.items():
            name = noun if noun == _NOUNS[-1] else f"{level_name(level)} {noun}"
            by_fund.setdefault(fund, {})[day, name] = change
    found = []
    for fund, own in by_fund.items():
        shown = listed([f"the {name} of {day} {how}" for (day, name), how in own.items()], _SHOWN)
        text = f"{file} changed {counted(len(own), 'stored figure')} of {model!r}: {shown}."
        found.append(Notice("forecasts", fund, None, {"text": text}))
    return found
