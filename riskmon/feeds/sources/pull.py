"""One entry for every kind of source."""

import re
from collections.abc import Iterator

from riskmon.feeds.sources import folder, http, india
from riskmon.feeds.sources.delivery import Delivery as Delivery
from riskmon.feeds.sources.delivery import PullContext as PullContext
from riskmon.feeds.sources.settings import AmfiSource, FolderSource, HttpSource, MfapiSource, Source

_FLAG = re.compile(
    r"(?<=\s)--([a-z][a-z0-9-]+)(?: \(or \w+ under \[\[sources]]\)"
    r"| (positive|negative|percent|fraction|as-of|for)\b)?"
)


def in_settings_words(error: str, source: Source) -> str:
    """The error with this source's settings for flags, less any advice that it cannot follow."""

    def key(flag: re.Match[str]) -> str:
        return flag[1].replace("-", "_")

    def setting(flag: re.Match[str]) -> str:
        return key(flag) + (f' = "{flag[2]}"' if flag[2] else "") + " under [[sources]]"

    cause, *advice = re.split(r"(?<=\.) (?=[A-Z])", error)
    keys = type(source).model_fields
    usable = [text for text in advice if all(key(flag) in keys for flag in _FLAG.finditer(text))]
    if advice and not usable:
        usable = ["The publisher's reply is not as it used to be: ask the publisher."]
    return _FLAG.sub(setting, " ".join([cause, *usable]))


def pull(source: Source, context: PullContext) -> Iterator[Delivery]:
    """A delivery for each file or request, oldest first. Store each before taking the next.

    Raises RiskmonError, while iterating, when the source fails as a whole.
    """
    match source:
        case FolderSource():
            return folder.pull(source, context)
        case HttpSource():
            return http.pull(source, context)
        case AmfiSource():
            return india.pull_amfi(source, context)
        case MfapiSource():
            return india.pull_mfapi(source, context)
