"""When riskmon runs, and how its messages leave."""

import re
from pathlib import Path
from typing import Annotated, Literal, Self
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

from pydantic import AfterValidator, Field, field_validator, model_validator

from riskmon.basics.cron import check_cron
from riskmon.settings.fields import Recipient, Section, one_address

_SAFE_URL = re.compile(r"(https://[^/@]+|http://(localhost|127\.0\.0\.1|\[::1\])(:\d+)?)(/|$)")


class ScheduleSettings(Section):
    cron: Annotated[str, AfterValidator(check_cron)] = "30 19 * * mon-fri"
    timezone: str | None = None
    time_limit_minutes: float = Field(240, ge=0)  # for each run that `serve` starts; 0: none

    @field_validator("timezone")
    @classmethod
    def _known_zone(cls, name: str) -> str:
        try:
            ZoneInfo(name)
        except (ZoneInfoNotFoundError, ValueError, OSError):
            raise ValueError(f"{name!r} is not a time zone such as Europe/Luxembourg") from None
        return name

    @property
    def zone(self) -> ZoneInfo:
        if self.timezone:
            return ZoneInfo(self.timezone)
        from tzlocal import get_localzone

        return get_localzone()


class OAuthSettings(Section):
    """Where the token for an XOAUTH2 login comes from. The secrets are in the environment."""

    token_url: str
    client_id: str
    scope: str | None = None

    @field_validator("token_url")
    @classmethod
    def _encrypted(cls, url: str) -> str:
        if not _SAFE_URL.match(url):
            raise ValueError("it must begin with https://, since secrets are sent to it")
        return url


class EmailSettings(Section):
    host: str | None = None
    port: int | None = Field(None, ge=1, le=65535)
    security: Literal["starttls", "tls", "none"] = "starttls"
    sender: Annotated[str, AfterValidator(one_address)] = "riskmon@localhost"
    to: tuple[Recipient, ...] = ()
    username: str | None = None
    oauth: OAuthSettings | None = None
    ca_file: Path | None = None
    timeout: float = Field(30, gt=0)

    @model_validator(mode="after")
    def _somebody_reads_everything(self) -> Self:
        if self.host and not self.to:
            raise ValueError("`to` must name at least one address when `host` is set")
        return self
