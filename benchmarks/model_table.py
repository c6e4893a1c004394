"""Hit rate, pass rate and pinball loss of each default model on real funds, as Markdown.

python benchmarks/model_table.py NAV_FILE... --debt CODE...
"""

import argparse
from datetime import date
from pathlib import Path

import pandas as pd

from riskmon import compare_models
from riskmon.feeds.options import ReadOptions
from riskmon.progress import progress_bar
from riskmon.study.inputs import RETURN_KINDS
from riskmon.study.nav_file import read_nav_file

SIGNIFICANCE = 0.05
GROUPS = {"Other": False, "Debt": True}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("files", nargs="+", type=Path)
    parser.add_argument("--debt", nargs="+", required=True, metavar="CODE")
    parser.add_argument("--level", type=float, default=0.99)
    arguments = parser.parse_args()

    funds: dict[str, pd.Series] = {}
    for path in arguments.files:
        funds |= read_nav_file(path, ReadOptions(), date.today()).returns
    if unknown := set(arguments.debt) - set(funds):
        parser.error(f"no such fund in the files: {', '.join(sorted(unknown))}")
    comparisons = []
    with progress_bar("Backtesting", len(funds)) as advance:
        for fund, returns in funds.items():
            rows = compare_models(returns, levels=[arguments.level], further=False)
            comparisons.append(rows.assign(debt=fund in arguments.debt))
            advance()
    print_table(pd.concat(comparisons).query("verdict != 'insufficient'"))


def print_table(rows: pd.DataFrame) -> None:
    print("| Model |", *(f"{group}: hit rate | pass | pinball |" for group in GROUPS))
    print("|---|" + "--:|" * 3 * len(GROUPS))
    for model in RETURN_KINDS:
        own = rows[rows["model"] == model]
        print(f"| `{model}` |", *(cells(own[own["debt"] == debt]) for debt in GROUPS.values()))
    for group, debt in GROUPS.items():
        own = rows[(rows["debt"] == debt) & (rows["model"] == "blend")]
        print(f"\n{group}: {len(own)} funds, {own['n'].sum():,} judged days.")


def cells(rows: pd.DataFrame) -> str:
    if rows.empty:
        return "| | |"
    hit_rate = rows["exceedances"].sum() / rows["n"].sum()
    passed = (rows["p_cc"] >= SIGNIFICANCE).mean()
    return f"{hit_rate:.2%} | {passed:.0%} | {rows['pinball'].mean() * 1e4:.3f} |"


if __name__ == "__main__":
    main()
