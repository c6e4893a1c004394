"""The tokens of a web source, so that they can be kept out of messages and from other hosts."""

import os
from collections.abc import Mapping
from dataclasses import dataclass
from urllib.parse import unquote, urlsplit

from riskmon.errors import RiskmonError

_SHORTEST = 6  # shorter values, such as "csv", would be found in any text
# File-sharing sites pass these on when they redirect to their download host.
_EXPORT_KEYS = ("format", "output", "gid", "single", "download", "dl", "raw")


@dataclass(frozen=True, repr=False)
class Secrets:
    headers: Mapping[str, str]
    tokens: frozenset[str]

    def found_in(self, url: str) -> bool:
        return any(token in url or token in unquote(url) for token in self.tokens)


def secrets_of(url: str, headers_from_env: Mapping[str, str]) -> Secrets:
    headers = {header: _variable(name, header) for header, name in headers_from_env.items()}
    parts = urlsplit(url)
    pairs = [
        pair
        for pair in parts.query.split("&")
        if pair and "{" not in pair and pair.partition("=")[0] not in _EXPORT_KEYS
    ]
    values = [
        parts.username or "",
        parts.password or "",
        *(pair.partition("=")[2] for pair in pairs),
        *(value.split()[-1] for value in headers.values()),
    ]
    tokens = [*pairs, *(value for value in values if len(value) >= _SHORTEST)]
    return Secrets(headers, frozenset([*tokens, *map(unquote, tokens)]))


def _variable(name: str, header: str) -> str:
    value = os.environ.get(name, "").strip()
    if not value or not (value.isascii() and value.isprintable()):
        state = "holds characters that a header cannot carry" if value else "is not set"
        raise RiskmonError(
            f"The environment variable {name} {state}. Set it to the value of the {header} header."
        )
    return value
