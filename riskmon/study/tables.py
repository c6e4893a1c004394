"""A comparison as short tables for people to read."""

from collections.abc import Callable, Iterator, Mapping
from typing import Any

import pandas as pd

from riskmon.models.diagnostics import describe

Table = tuple[list[str], list[list[str]]]
_Columns = Mapping[str, tuple[str, Callable[[Any], str]]]


def _p_value(value: float) -> str:
    return "<.001" if value < 0.001 else f"{value:.3f}"


_MAIN: _Columns = {
    "rank": ("rank", str),
    "model": ("model", str),
    "verdict": ("verdict", str),
    "n": ("days", str),
    "exceedances": ("hits", str),
    "hit_rate": ("rate", "{:.2%}".format),
    "p_uc": ("p_uc", _p_value),
    "p_ind": ("p_ind", _p_value),
    "p_cc": ("p_cc", _p_value),
    "zone": ("zone", str),
    "pinball": ("pinball", "{:.3e}".format),
    "next_var": ("next VaR", "{:.3%}".format),
}
_FURTHER: _Columns = {
    "model": ("p-values", str),
    "p_kupiec_exact": ("exact uc", _p_value),
    "p_independence_exact": ("exact ind", _p_value),
    "p_conditional_exact": ("exact cc", _p_value),
    "p_tuff": ("TUFF", _p_value),
    "p_haas": ("Haas", _p_value),
    "p_duration": ("duration", _p_value),
    "p_dq": ("DQ", _p_value),
    "p_mcs": ("MCS", _p_value),
}
_SHORTFALL_AND_DRIFT: _Columns = {
    "model": ("ES and drift", str),
    "fz0": ("FZ0 loss", "{:.3f}".format),
    "p_acerbi_szekely": ("p Z2", _p_value),
    "p_minimally_biased": ("p min. bias", _p_value),
    "p_mcneil_frey": ("p residuals", _p_value),
    "drift": ("drift score", "{:.1f}".format),
    "drift_alerts": ("alerts", str),
}
LEGEND = (
    "A small p-value counts against a model. uc: the number of exceedances (hits); ind: their\n"
    "independence; cc: both. Models rank by pinball loss, failed ones last. -: not defined.\n"
    "FZ0 judges VaR and ES together; lower is better. Drift alerts open above a score of 2.75.\n"
    "--format csv or json gives every statistic."
)


def tables_of(rows: pd.DataFrame) -> list[Table]:
    """The verdicts of one fund and level, the further tests if they were run, and any remarks."""
    further = (_FURTHER, _SHORTFALL_AND_DRIFT) if "p_mcs" in rows else ()
    tables = [_table(rows, columns) for columns in (_MAIN, *further)]
    remarks = [[row["model"], text] for row in rows.to_dict("records") for text in _remarks(row)]
    return [*tables, (["model", "remark"], remarks)] if remarks else tables


def _remarks(row: Mapping[Any, Any]) -> Iterator[str]:
    if not pd.isna(row.get("drift_since")):
        share, since = row["drift_too_low"], row["drift_since"]
        yield f"The VaR has been about {share:.0%} too low since {since}."
    if row["es_equals_var"]:
        yield "The ES equals the VaR on most days."


def _table(rows: pd.DataFrame, columns: _Columns) -> Table:
    shown = {key: column for key, column in columns.items() if key in rows}
    body = [
        ["-" if pd.isna(row[key]) else write(row[key]) for key, (_, write) in shown.items()]
        for row in rows.to_dict("records")
    ]
    return [title for title, _ in shown.values()], body


def summary_of(returns: pd.Series) -> str:
    """The span and shape of a series that has at least one return."""
    d, dates = describe(returns), returns.dropna().index
    sizes = {"mean": d.mean, "deviation": d.deviation, "worst": d.minimum, "best": d.maximum}
    shape = {"skewness": d.skewness, "kurtosis": d.kurtosis}
    checks = {"Jarque-Bera": d.jarque_bera, "ADF": d.adf}
    lines = [
        [f"{d.n:,} returns from {dates[0]:%Y-%m-%d} to {dates[-1]:%Y-%m-%d}"],
        [f"{name} {value:.3g}" for name, value in sizes.items() if value is not None],
        [f"{name} {value:.2f}" for name, value in shape.items() if value is not None]
        + [f"{name} p {_p_value(check.p_value)}" for name, check in checks.items() if check],
    ]
    return "\n  ".join(", ".join(line) for line in lines if line)
