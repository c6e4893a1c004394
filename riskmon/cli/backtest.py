"""riskmon backtest"""

import sys
from datetime import date
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from riskmon.basics.wording import counted, printable
from riskmon.cli.options import (
    NAV_FLAGS,
    VAR_FLAGS,
    FormatOption,
    date_option,
    options_of,
    read_options,
    reading_flags,
)
from riskmon.cli.output import Format, print_rows
from riskmon.errors import InputError, UsageError

if TYPE_CHECKING:
    import pandas as pd

    from riskmon.models.spec import ModelSpec
    from riskmon.reports.charts.plot_file import Panel
    from riskmon.study.comparison import RiskFigures


class ReturnKind(StrEnum):
    SIMPLE = "simple"
    LOG = "log"


_SHOWN_BY_DEFAULT = 3  # of the best models, when none was named
_NAV_FLAGS = ("model", "window", "min_history", "returns", "accept", *NAV_FLAGS)
_VENDOR_FLAGS = ("es_column", "return_column", *VAR_FLAGS)


def _models(description: str) -> Any:
    return typer.Option(help=description, rich_help_panel="A file of NAVs")


def _vendor(description: str) -> Any:
    return typer.Option(help=description, rich_help_panel="A file of returns and VaR")


@reading_flags(*NAV_FLAGS, *VAR_FLAGS)
def backtest(
    context: typer.Context,
    file: Annotated[Path, typer.Argument(help="NAVs, or returns beside a vendor's VaR.")],
    funds: Annotated[
        list[str] | None, typer.Option("--fund", help="A fund to study; repeatable. Default: all.")
    ] = None,
    level: Annotated[
        list[float] | None, typer.Option(help="Repeatable. Default for NAVs: 0.95 and 0.99.")
    ] = None,
    start: Annotated[date | None, date_option("--start", "Ignore earlier rows.")] = None,
    end: Annotated[date | None, date_option("--end", "Ignore later rows.")] = None,
    significance: Annotated[float, typer.Option(help="The p-value that rejects a model.")] = 0.01,
    brief: Annotated[bool, typer.Option("--brief", help="Skip the further tests.")] = False,
    form: FormatOption = Format.TABLE,
    plot: Annotated[
        Path | None, typer.Option(help="Draw the models into this .html, .png or .svg file.")
    ] = None,
    model: Annotated[
        list[str] | None,
        _models("A kind, such as blend or hs:quantile=linear; repeatable. Default: the usual set."),
    ] = None,
    window: Annotated[int | None, _models("Returns that a model sees. Default: 500.")] = None,
    min_history: Annotated[int | None, _models("Returns it starts from. Default: 250.")] = None,
    returns: Annotated[ReturnKind | None, _models("Default: simple.")] = None,
    accept: Annotated[
        list[date] | None, date_option("--accept", "Count that day's jump or gap; repeatable.")
    ] = None,
    var_column: Annotated[list[str] | None, _vendor("The VaR's header; repeatable.")] = None,
    es_column: Annotated[list[str] | None, _vendor("The ES's header, for each VaR.")] = None,
    return_column: Annotated[str | None, _vendor("The returns' header. Default: return.")] = None,
) -> None:
    """Compare the models on a file of NAVs, or check a vendor's VaR. Needs no workspace."""
    from riskmon.basics.logs import progress_bar
    from riskmon.feeds.options import ForecastOptions
    from riskmon.reports.charts.plot_file import check_plot, write_plot
    from riskmon.study.comparison import compare_forecasts, figures_of
    from riskmon.study.forecasts import forecast_tables
    from riskmon.study.inputs import check_significance, checked_levels, model_specs
    from riskmon.study.nav_file import DateRange, read_nav_file
    from riskmon.study.vendor_file import VendorLayout, read_vendor_file

    _refuse_the_other_files_flags(context, vendor=bool(var_column))
    check_significance(significance)
    if plot:
        check_plot(plot)
    options, dates_used = read_options(context), DateRange(start, end)
    if var_column:
        if funds and len(funds) > 1:
            raise UsageError("A file of returns and VaR holds one fund; give --fund once at most.")
        stated = VendorLayout(var_column, level or (), es_column or (), return_column)
        conventions = options_of(context, ForecastOptions, "level", "var_column", "es_column")
        vendor = read_vendor_file(file, conventions, stated, dates_used)
        for note in f"{file}: {'; '.join(vendor.understood)}.", *vendor.remarks:
            _note(note)
        name = funds[0] if funds else file.stem
        _print({name: vendor.returns}, {name: vendor.compare(significance, not brief)}, form)
        if plot:
            drawn = [
                _panel(name, each, vendor.returns, figures, [*figures], vendor.fractions)
                for each, figures in sorted(vendor.figures.items())
            ]
            write_plot(plot, drawn)
        return

    specs = model_specs(model or None, window=window, min_history=min_history)
    levels, log = checked_levels(level or (0.95, 0.99)), returns is ReturnKind.LOG
    navs = read_nav_file(
        file, options, date.today(), funds or (), dates_used, log=log, accept=accept or ()
    )
    _note(f"{file}: {'; '.join(navs.understood)}.")
    for issue in navs.issues:
        _note(f"{file}: {issue}.")
    series = _long_enough(file, navs.returns, specs)
    if plot:
        check_plot(plot, len(series) * len(levels))
    comparisons, panels = {}, []
    with progress_bar("Backtesting", len(series)) as advance:
        for fund, own in series.items():
            forecasts = forecast_tables(own, specs, levels, log)
            rows = comparisons[fund] = compare_forecasts(own, forecasts, significance, not brief)
            for each, tables in forecasts.items() if plot else ():
                ranked = rows["model"][rows["level"] == each].tolist()
                shown = [*specs] if model else ranked[:_SHOWN_BY_DEFAULT]
                panels.append(_panel(fund, each, own, figures_of(own, tables), shown))
            advance()
    _print(series, comparisons, form)
    if plot:
        write_plot(plot, panels)


def _panel(
    fund: str,
    level: float,
    returns: "pd.Series",
    figures: dict[str, "RiskFigures"],
    shown: list[str],
    fractions: bool = True,
) -> "Panel":
    """The chart of the days on which any model was judged."""
    import numpy as np

    from riskmon.reports.charts.plot_file import Panel

    values, days = returns.to_numpy(), returns.index.to_numpy().astype("datetime64[D]")
    judged = np.isfinite([values + risk.var for risk in figures.values()]).any(axis=0)
    var = {model: risk.var[judged] for model, risk in figures.items()}
    title = f"{printable(fund)}, {level * 100:g}% VaR"
    return Panel(title, days[judged], values[judged], var, shown, fractions)


def _refuse_the_other_files_flags(context: typer.Context, vendor: bool) -> None:
    for name in _NAV_FLAGS if vendor else _VENDOR_FLAGS:
        if context.params[name] not in (None, (), []):
            flag = f"--{name.replace('_', '-')}"
            raise UsageError(
                f"{flag} is for a file of NAVs; drop it or --var-column."
                if vendor
                else f"{flag} is for a file of returns and VaR; add --var-column or drop it."
            )


def _long_enough(
    file: Path, series: dict[str, "pd.Series"], specs: dict[str, "ModelSpec"]
) -> dict[str, "pd.Series"]:
    """The funds that can judge a forecast, with a note of all that is left out."""
    from riskmon.feeds.faults import listed

    needed = min(spec.returns_needed for spec in specs.values()) + 1
    kept = {fund: own for fund, own in series.items() if own.count() >= needed}
    if not kept:
        longest = max(own.count() for own in series.values())
        raise InputError(
            f"{file}: a backtest needs at least {needed} returns, and the longest series has "
            f"{longest}. Supply more history, or lower --min-history."
        )
    if short := [fund for fund in series if fund not in kept]:
        _note(f"Left out, with fewer than {needed} returns: {listed(short)}.")
    for fund, own in kept.items():
        if days := [f"{day:%Y-%m-%d}" for day in own.index[own.isna()][1:]]:
            left_out = counted(len(days), "return")
            _note(f"{fund}: {left_out} left out as a jump or gap: {listed(days)}. See --accept.")
    return kept


def _note(text: str) -> None:
    print(printable(text), file=sys.stderr)


def _print(
    series: dict[str, "pd.Series"], comparisons: dict[str, "pd.DataFrame"], form: Format
) -> None:
    import pandas as pd

    from riskmon.study.tables import LEGEND, summary_of, tables_of

    if form is not Format.TABLE:
        rows = pd.concat(comparisons, names=["fund"]).reset_index("fund")
        plain = rows.astype(object).where(rows.notna(), None)
        print_rows(list(rows.columns), plain.to_numpy().tolist(), form)
        return
    for fund, rows in comparisons.items():
        print(f"{printable(fund)}: {summary_of(series[fund])}\n")
        for level in rows["level"].unique():
            print(f"{printable(fund)}, {level * 100:g}% VaR")
            for columns, body in tables_of(rows[rows["level"] == level]):
                print_rows(columns, body, form)
                print()
    print(LEGEND)
