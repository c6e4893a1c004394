"""A comparison as short tables for people to read."""

from collections.abc import Callable, Mapping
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
    "p_acerbi_szekely": ("ES", _p_value),
    "p_mcs": ("MCS", _p_value),
}
LEGEND = (
    "A small p-value counts against a model. uc: the number of exceedances (hits); ind: their\n"
    "independence; cc: both. Models rank by pinball loss, failed ones last. -: not defined.\n"
    "--format csv or json gives every statistic."
)


def tables_of(rows: pd.DataFrame) -> list[Table]:
    """The verdicts of one fund and level, then the further tests if they were run."""
    return [_table(rows, _MAIN), *([_table(rows, _FURTHER)] if "p_mcs" in rows else [])]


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
