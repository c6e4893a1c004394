"""Which of the official model's exceedances are news, and which announced ones have changed."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date
from typing import Any

from riskmon.alerts.records import Notice
from riskmon.settings import Settings

# By the return's date and the level: the date of the official forecast, its VaR and the return.
Outcomes = Mapping[tuple[date, float], tuple[date, float, float]]

_MATERIAL = 0.00005  # the mail shows returns to a hundredth of a percent


@dataclass
class NoticeChanges:
    added: list[Notice] = field(default_factory=list)
    restated: list[tuple[int, Mapping[str, Any]]] = field(default_factory=list)
    withdrawn: list[int] = field(default_factory=list)


def review_exceedances(
    changes: NoticeChanges,
    fund: str,
    model_on: Callable[[date], str],
    outcomes: Outcomes,
    stored: Sequence[tuple[int, Notice, bool]],
    news_from: date,
    settings: Settings,
) -> None:
    """Compare a fund's exceedances with its `stored` notices (id, notice, told); fill `changes`."""
    exceeded = {
        (day, level): {
            "model": model_on(as_of),
            "level": level,
            "var": var,
            "realized_return": realized,
        }
        for (day, level), (as_of, var, realized) in outcomes.items()
        if realized < -var
    }
    for notice_id, notice, told in stored:
        assert notice.date is not None
        key = notice.date, notice.facts["level"]
        facts = exceeded.pop(key, None)
        if facts is None:
            changes.withdrawn.append(notice_id)
        elif (
            not told or abs(facts["realized_return"] - notice.facts["realized_return"]) > _MATERIAL
        ):
            changes.restated.append((notice_id, facts))
        else:
            continue
        if told:
            _, var, realized = outcomes.get(key, (None, None, None))
            now = {"new_var": var, "new_return": realized, "exceeded": facts is not None}
            changes.added.append(Notice("correction", fund, notice.date, {**notice.facts, **now}))
    changes.added += [
        Notice("exceedance", fund, day, facts)
        for (day, level), facts in exceeded.items()
        if day >= news_from
        and level in settings.exceedance_levels
        and settings.alerts.is_material(facts["realized_return"])
    ]
