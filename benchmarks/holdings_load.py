"""Loading a file of holdings: time and memory against its number of rows."""

from collections.abc import Iterator

import numpy as np

from benchmarks.measures import Bench, Line, at_most

ROWS, HOLDINGS, SECURITIES = (50_000, 200_000), 500, 3000
_SLACK = 1.25  # over linear growth, for the noise of one run


def holdings_load(bench: Bench) -> Iterator[Line]:
    """What one portfolio costs, which is mostly the start of the process, is taken off both."""
    random, seconds, peaks = np.random.default_rng(0), [], []
    for rows in (HOLDINGS, *ROWS):
        site = bench.site(f"holdings{rows}")
        with (path := site.home / "holdings.csv").open("w") as file:
            file.write("fund,date,ticker,name,currency,quantity,market value,weight\n")
            for number in range(rows // HOLDINGS):
                fund, day = number % 10, np.datetime64("2024-01-02") + number // 10
                held = random.choice(SECURITIES, HOLDINGS, replace=False)
                file.writelines(
                    f"F{fund},{day},S{code},Firm {code},EUR,{1e6 * w:.0f},{1e8 * w:.2f},{w:.8f}\n"
                    for code, w in zip(held, random.dirichlet(np.ones(HOLDINGS)), strict=True)
                )
        seconds.append(site.command("holdings", path))
        peaks.append(site.peaks[-1] / 1e6)
        assert site.sql("SELECT count(*) FROM v_holding")[0][0] == rows
    measure, most = f"{ROWS[1]:,} rows of holdings against {ROWS[0]:,}", _SLACK * ROWS[1] / ROWS[0]
    yield at_most(f"{measure}: time", seconds[2] - seconds[0], seconds[1] - seconds[0], most)
    ratio = (peaks[2] - peaks[0]) / (peaks[1] - peaks[0])
    figure = f"{ratio:.2f}x (peaks of {peaks[2]:.0f} and {peaks[1]:.0f} MB)"
    yield Line(f"{measure}: memory", f"{most}x or less", figure, ratio <= most)
