"""The [factors.NAME] tables: what each market factor is a measure of."""

import hashlib
from collections.abc import Mapping
from typing import Annotated, Literal, Self

from pydantic import Field, StringConstraints, model_validator

from riskmon.portfolio.scenarios import FactorKind
from riskmon.settings.fields import Section

_Currency = Annotated[str, StringConstraints(to_upper=True, pattern="^[A-Za-z]{3}$")]

# By kind, the keys that it needs and those that it may also have.
_KEYS = {
    "price": ((), ("currency", "commodity")),
    "fx": (("currency", "base"), ()),
    "yield": (("currency", "years"), ("unit",)),
    "spread": ((), ("currency", "unit")),
    "volatility": ((), ("currency", "underlying", "unit")),
}
_UNITS = {"percent": 100, "fraction": 1, "bp": 10_000}


class FactorSettings(Section):
    kind: FactorKind
    currency: _Currency | None = None
    base: _Currency | None = None  # an exchange rate is so many `currency` for one `base`
    years: float | None = Field(None, gt=0, le=100)
    underlying: str | None = None
    commodity: bool = False
    unit: Literal["percent", "fraction", "bp"] = "percent"

    @model_validator(mode="after")
    def _keys_fit(self) -> Self:
        needed, allowed = _KEYS[self.kind]
        if missing := [key for key in needed if getattr(self, key) is None]:
            raise ValueError(f"a factor of kind {self.kind} needs {' and '.join(missing)}")
        if stray := sorted(self.model_fields_set - {"kind", *needed, *allowed}):
            raise ValueError(f"a factor of kind {self.kind} takes no {stray[0]}")
        if self.base and self.base == self.currency:
            raise ValueError("an exchange rate needs two different currencies")
        return self

    @property
    def divisor(self) -> int:
        """What the published values are divided by, so that rates become fractions."""
        return 1 if self.kind in ("price", "fx") else _UNITS[self.unit]


def fingerprint(factors: Mapping[str, FactorSettings]) -> str:
    """A short text that changes whenever any factor's settings do."""
    stated = sorted((name, f.model_dump_json(exclude_defaults=True)) for name, f in factors.items())
    return hashlib.sha256(repr(stated).encode()).hexdigest()[:16]
