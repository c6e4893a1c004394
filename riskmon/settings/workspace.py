"""A workspace: its folder, its settings file and the secrets in the environment."""

import difflib
import re
import tomllib
import unicodedata
from dataclasses import dataclass
from datetime import date, datetime
from pathlib import Path
from typing import Any, get_args

from pydantic import BaseModel, SecretStr, ValidationError
from pydantic_core import ErrorDetails
from pydantic_settings import BaseSettings, SettingsConfigDict

from riskmon.errors import UsageError
from riskmon.settings import Settings

SETTINGS_FILE = "riskmon.toml"

_TOP_LEVEL_KEYS = (
    "levels",
    "official_model",
    "official",
    "changes",
    "start",
    "currency",
    "calendar",
    "holidays",
)
_SECRETS = {
    "password": "RISKMON_SMTP_PASSWORD",
    "client_secret": "RISKMON_SMTP_CLIENT_SECRET",
    "refresh_token": "RISKMON_SMTP_REFRESH_TOKEN",
    "chat": "RISKMON_CHAT_URL",
}


class Environment(BaseSettings):
    """Secrets come from here alone, so that riskmon.toml can be shared and stored with a run."""

    model_config = SettingsConfigDict(env_prefix="RISKMON_", env_ignore_empty=True, frozen=True)

    database_url: SecretStr | None = None
    smtp_username: str | None = None
    smtp_password: SecretStr | None = None
    smtp_client_secret: SecretStr | None = None
    smtp_refresh_token: SecretStr | None = None
    chat_url: SecretStr | None = None
    heartbeat_url: SecretStr | None = None


@dataclass(frozen=True)
class Workspace:
    """A folder with its settings, and the secrets of this process."""

    home: Path
    settings: Settings
    environment: Environment

    @property
    def reports(self) -> Path:
        return self.home / "reports"

    def today(self) -> date:
        return datetime.now(self.settings.schedule.zone).date()


def open_workspace(home: Path) -> Workspace:
    """Read the settings and the environment. Raises UsageError if the settings are wrong."""
    home = home.absolute()
    return Workspace(home, read_settings(home / SETTINGS_FILE), Environment())


def read_settings(path: Path) -> Settings:
    """The settings in `path`, or the defaults if there is no such file."""
    try:
        raw = path.read_bytes()
        # Windows editors and PowerShell save with a byte-order mark.
        text = raw.decode("utf-16" if raw[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig")
    except FileNotFoundError:
        return Settings()
    except OSError as error:
        raise UsageError(f"{path} cannot be read: {error.strerror}.") from None
    except UnicodeDecodeError as error:
        line, byte = len(error.object[: error.start + 1].splitlines()), error.object[error.start]
        what = "a no-break space" if byte == 0xA0 else f"the byte 0x{byte:02X}"
        raise UsageError(
            f"{path} is not UTF-8 text: line {line} has {what} of another encoding. "
            "Save it as UTF-8."
        ) from None
    document, text = _parse(re.sub(r"\r\n?", "\n", text), path)
    models = document.get("models")
    for name, table in models.items() if isinstance(models, dict) else ():
        if isinstance(table, dict):
            table.setdefault("kind", name)
    try:
        return Settings.model_validate(document)
    except ValidationError as error:
        problems = [_explain(problem, path, text) for problem in _root_causes(error.errors())]
        raise UsageError("\n".join(problems)) from None


def _parse(text: str, path: Path) -> tuple[dict[str, Any], str]:
    """The document, and its text with plain spaces for the odd ones that pasting leaves.

    Only those at which the parser stops are replaced, so that quoted text stays as it is.
    """
    while True:
        try:
            return tomllib.loads(text), text
        except tomllib.TOMLDecodeError as error:
            problem = f"{path} is not valid TOML: {error}."
        found = re.search(r"line (\d+), column (\d+)\)\.$", problem)
        line, column = map(int, found.groups()) if found else (1, len(text) + 1)
        at = sum(len(before) + 1 for before in text.split("\n")[: line - 1]) + column - 1
        char = text[at : at + 1]
        if char in "\n\t" or " " <= char <= "~":
            raise UsageError(f"{problem} Mend that line.")
        blank = {"Zs": " ", "Cf": ""}.get(unicodedata.category(char))
        if blank is None:
            name = unicodedata.name(char, "a control character").lower()
            raise UsageError(
                f"{problem} The character there is U+{ord(char):04X} ({name}). "
                'Retype it, or put the text in plain "quotes".'
            )
        text = text[:at] + blank + text[at + 1 :]


def _root_causes(problems: list[ErrorDetails]) -> list[ErrorDetails]:
    """The errors, less those that call a list too short only because its items are wrong."""
    inner = {problem["loc"][:-1] for problem in problems}
    return [p for p in problems if not (p["type"] == "too_short" and p["loc"] in inner)]


def _explain(problem: ErrorDetails, path: Path, text: str) -> str:
    keys = [part for part in problem["loc"] if isinstance(part, str)]
    stray = _stray_top_level_key(problem, keys)
    line = _line_of([*keys, stray] if stray else keys, text)
    place = f"{path}, line {line}" if line else str(path)
    name = ".".join(keys)
    if stray:
        return f"{place}: {stray} belongs to no table. Move it above the first [table] line."
    if problem["type"] != "extra_forbidden":
        reason = problem["msg"].removeprefix("Value error, ").rstrip(".")
        reason = reason.replace("a valid tuple", "a list in square brackets")
        return f"{place}: {name}: {reason}." if name else f"{place}: {reason}."
    if variable := next((name for word, name in _SECRETS.items() if word in keys[-1]), None):
        return f"{place}: secrets come from the environment; set {variable} instead."
    known = _known_keys(Settings, keys[:-1])
    nearest = difflib.get_close_matches(keys[-1], known, n=1)
    hint = f"Did you mean {nearest[0]}?" if nearest else f"Known here: {', '.join(known)}."
    return f"{place}: unknown setting {name}. {hint}"


def _stray_top_level_key(problem: ErrorDetails, keys: list[str]) -> str | None:
    """TOML gives a line added at the end of the file to the last table."""
    # A model's table is refused as a whole.
    if keys[:1] == ["models"] and len(keys) == 2 and isinstance(problem["input"], dict):
        unknown = list(problem["input"])
    else:
        unknown = keys[-1:] if problem["type"] == "extra_forbidden" else []
    return next((key for key in unknown if key in _TOP_LEVEL_KEYS), None)


def _line_of(keys: list[str], text: str) -> int | None:
    """The line of a setting, found by searching the text, since tomllib keeps no line numbers."""
    heads = [
        line.split("#")[0].split("=")[0].replace('"', "").strip("[] \t\r").split(".")
        for line in text.split("\n")
    ]
    found = None
    for key in keys:
        later = (index for index in range(found or 0, len(heads)) if key in heads[index])
        found = next(later, found)
    return None if found is None else found + 1


def _known_keys(section: type[BaseModel], keys: list[str]) -> list[str]:
    """What the innermost table along `keys` may hold."""
    fields = {field.alias or name: field for name, field in section.model_fields.items()}
    for depth, key in enumerate(keys):
        if key in fields and (inner := _sections(fields[key].annotation)):
            rest = keys[depth + 1 :]  # in a union of sources, the next key is the kind
            tagged = [
                option
                for option in inner
                if (kind := option.model_fields.get("kind"))
                and list(get_args(kind.annotation)) == rest[:1]
            ]
            return _known_keys((tagged or inner)[0], rest)
    return list(fields)


def _sections(annotation: Any) -> list[type[BaseModel]]:
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        return [annotation]
    return [section for argument in get_args(annotation) for section in _sections(argument)]
