"""Published NAVs for the tables in the manual, in groups of funds."""

import argparse
import csv
from collections.abc import Iterator
from datetime import date
from pathlib import Path

import numpy as np

from riskmon.feeds.options import ReadOptions
from riskmon.models.forecast import FundReturns
from riskmon.models.spec import ModelSpec
from riskmon.study.nav_file import read_nav_file


def argument_parser(description: str | None) -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("navs", type=Path, help="a file of fund,date,nav")
    parser.add_argument("groups", type=Path, nargs="?", help="a file of fund,group")
    parser.add_argument("--last", type=int, default=1500, help="returns judged for each fund")
    parser.add_argument(
        "--held-out", action="store_true", help="the second, fourth, ... fund of each group by code"
    )
    return parser


def grouped(codes: list[str], arguments: argparse.Namespace) -> dict[str, list[str]]:
    """The codes by group, the largest group first."""
    group_of = dict.fromkeys(codes, "all")
    if arguments.groups:
        with arguments.groups.open(encoding="utf-8") as file:
            group_of = {row["fund"]: row["group"] for row in csv.DictReader(file)}
    groups: dict[str, list[str]] = {}
    for code in sorted(codes):
        groups.setdefault(group_of[code], []).append(code)
    by_size = sorted(groups.items(), key=lambda pair: -len(pair[1]))
    return {group: own[1::2] if arguments.held_out else own for group, own in by_size}


def real_funds(arguments: argparse.Namespace) -> Iterator[tuple[str, list[FundReturns]]]:
    """Each group's funds. Their ends are the positions of the returns to be judged."""
    series = read_nav_file(arguments.navs, ReadOptions(), date.today()).returns
    least = ModelSpec(kind="hs").returns_needed
    for group, codes in grouped([*series], arguments).items():
        funds = []
        for code in codes:
            spans = np.diff(series[code].index.to_numpy()) / np.timedelta64(1, "D")
            returns = series[code].to_numpy()[1:]
            usable = np.isfinite(returns)
            ends = np.arange(max(usable.sum() - arguments.last, least), usable.sum())
            if len(ends):
                funds.append(FundReturns(returns[usable], ends, spans=spans[usable]))
        yield group, funds
