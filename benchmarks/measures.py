"""What the parts of the benchmark share, and the lines of its table."""

from dataclasses import dataclass
from pathlib import Path

from benchmarks.bench_site import THIS_CHECKOUT, BenchSite
from benchmarks.series import RealReturns


@dataclass(frozen=True)
class Line:
    measure: str
    target: str
    measured: str
    met: bool


@dataclass(frozen=True)
class Bench:
    real: RealReturns
    folder: Path
    server_url: str
    settings: str
    funds: int | None  # None: each part's own size
    days: int | None
    against: Path | None  # another checkout of riskmon
    sites: list[BenchSite]

    def site(
        self,
        name: str,
        settings: str = "",
        template: str = "template0",
        checkout: Path = THIS_CHECKOUT,
    ) -> BenchSite:
        home = self.folder / name
        self.sites.append(
            BenchSite.create(self.server_url, home, (settings, self.settings), template, checkout)
        )
        return self.sites[-1]

    def sides(self, name: str, settings: str) -> list[BenchSite]:
        """A workspace of this checkout, and one of `against` if that is given."""
        checkouts = [THIS_CHECKOUT, *([self.against] if self.against else [])]
        return [self.site(f"{name}{n}", settings, checkout=own) for n, own in enumerate(checkouts)]


def at_least(measure: str, slow: float, fast: float, target: float, unit: str = "s") -> Line:
    figure = f"{slow / fast:.1f}x ({fast:.3g} against {slow:.4g} {unit})"
    return Line(measure, f"{target}x or more", figure, slow / fast >= target)


def at_most(measure: str, large: float, small: float, target: float) -> Line:
    figure = f"{large / small:.2f}x ({large:.3g} against {small:.3g} s)"
    return Line(measure, f"{target}x or less", figure, large / small <= target)
