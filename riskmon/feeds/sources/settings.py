"""The [[sources]] tables of riskmon.toml."""

import hashlib
import re
from typing import Annotated, Literal, Self
from urllib.parse import urlsplit

from pydantic import AfterValidator, BaseModel, ConfigDict, Field, field_validator, model_validator

from riskmon.feeds.options import ForecastKeys, ForecastOptions, ReadOptions

DATE_FIELD = re.compile(r"\{date(?::([^{}]+))?\}")
_SERIES_KEYS = {"nav_column", "distribution_column", "split_column", "layout", "replace"}
_OWN_KEYS = {
    "navs": _SERIES_KEYS,
    "prices": _SERIES_KEYS,
    "factors": {"nav_column", "replace"},
    "holdings": {"weight_column", "weight_unit", "value_column", "portfolio_column"},
    "forecasts": {"model", *ForecastKeys.model_fields},
}


def _checked_url(url: str) -> str:
    # The messages do not repeat the URL: it may hold a token.
    plain = DATE_FIELD.sub("0", url)
    try:
        parts = urlsplit(plain)
        usable = parts.scheme in ("http", "https") and bool(parts.hostname) and parts.port != 0
    except ValueError:
        usable = False
    if not usable:
        raise ValueError("must be a URL that starts with http:// or https:// and names a host")
    if "{" in plain or "}" in plain:
        raise ValueError("may hold braces only as {date} or with a format, as in {date:%Y%m%d}")
    return url


Url = Annotated[str, AfterValidator(_checked_url)]


def public_url(url: str) -> str:
    """The URL without user, password, query and fragment, any of which may hold a token."""
    parts = urlsplit(url)
    return f"{parts.scheme}://{parts.netloc.rpartition('@')[2]}{parts.path}"


def _fingerprint(*parts: object) -> str:
    return hashlib.sha256(repr(parts).encode()).hexdigest()[:8]


class _Source(BaseModel):
    model_config = ConfigDict(
        frozen=True, extra="forbid", coerce_numbers_to_str=True, hide_input_in_errors=True
    )

    name: str | None = Field(None, min_length=1)
    replace: bool = False  # let an unrelated series take the place of a fund's NAVs


class FileSource(_Source, ForecastKeys, ReadOptions):
    """A source of files in any readable format."""

    delivers: Literal["navs", "prices", "factors", "holdings", "forecasts"] = "navs"
    model: str | None = None  # the external model whose forecasts they are

    @model_validator(mode="after")
    def _keys_fit(self) -> Self:
        for kind, keys in _OWN_KEYS.items():
            if stray := sorted(keys & self.model_fields_set - _OWN_KEYS[self.delivers]):
                raise ValueError(f'{stray[0]} goes with delivers = "{kind}"')
        if self.delivers == "forecasts" and not self.model:
            raise ValueError("a source of forecasts needs `model`, the name of an external model")
        return self

    @property
    def options(self) -> ForecastOptions:
        stated = self.model_fields_set.intersection(ForecastOptions.model_fields)
        return ForecastOptions(**{key: getattr(self, key) for key in stated})


class WebSource(_Source):
    timeout: float = Field(60, gt=0, le=3600)  # seconds of silence
    retries: int = Field(3, ge=0, le=10)


class FolderSource(FileSource):
    kind: Literal["folder"] = "folder"
    path: str = Field("inbox", min_length=1)
    settle_seconds: float = Field(1, ge=0, le=600)  # how long a file must have stayed the same

    @property
    def label(self) -> str:
        return self.name or f"folder {self.path}"


class HttpSource(FileSource, WebSource):
    kind: Literal["http"] = "http"
    url: Url = Field(repr=False)
    headers_from_env: dict[str, str] = {}  # header name -> environment variable
    lookback_days: int = Field(4, ge=0, le=366)

    @field_validator("headers_from_env")
    @classmethod
    def _names_only(cls, headers: dict[str, str]) -> dict[str, str]:
        for header, variable in headers.items():
            if not re.fullmatch(r"[A-Za-z0-9_-]+", header):
                raise ValueError("has a key that is no header name")
            if not re.fullmatch(r"[A-Za-z_][A-Za-z0-9_]*", variable):
                raise ValueError("takes the names of environment variables, not the secrets")
        return headers

    @property
    def label(self) -> str:
        # Sources often differ in their query alone, so a short hash stands in for it.
        query = urlsplit(self.url).query
        suffix = f" #{_fingerprint(query, self.fund)}" if query or self.fund else ""
        return self.name or f"http {public_url(self.url)}{suffix}"


class _SchemeSource(WebSource):
    delivers: Literal["navs"] = "navs"
    base_url: Url
    schemes: tuple[str, ...] = Field(min_length=1)

    @field_validator("schemes")
    @classmethod
    def _scheme_codes(cls, schemes: tuple[str, ...]) -> tuple[str, ...]:
        for scheme in schemes:
            if not re.fullmatch(r"[0-9]{1,12}", scheme):
                raise ValueError(f"takes AMFI scheme codes such as 125497, not {scheme!r}")
        return tuple(dict.fromkeys(schemes))

    @property
    def _identity(self) -> str:
        return _fingerprint(public_url(self.base_url), sorted(self.schemes))


class AmfiSource(_SchemeSource):
    kind: Literal["amfi"] = "amfi"
    base_url: Url = Field("https://portal.amfiindia.com", repr=False)
    timeout: float = Field(300, gt=0, le=3600)  # a history report can take minutes to start
    history_days: int = Field(0, ge=0, le=7500)  # fetched for a scheme that has no NAV yet

    @property
    def label(self) -> str:
        return self.name or f"amfi #{self._identity}"


class MfapiSource(_SchemeSource):
    kind: Literal["mfapi"] = "mfapi"
    base_url: Url = Field("https://api.mfapi.in", repr=False)

    @property
    def label(self) -> str:
        return self.name or f"mfapi #{self._identity}"


Source = Annotated[
    FolderSource | HttpSource | AmfiSource | MfapiSource, Field(discriminator="kind")
]
