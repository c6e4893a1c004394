"""One entry for every kind of source."""

from collections.abc import Iterator

from riskmon.feeds.sources import amfi, folder, http, mfapi
from riskmon.feeds.sources.delivery import Delivery as Delivery
from riskmon.feeds.sources.delivery import PullContext as PullContext
from riskmon.feeds.sources.settings import AmfiSource, FolderSource, HttpSource, MfapiSource, Source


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
            return amfi.pull(source, context)
        case MfapiSource():
            return mfapi.pull(source, context)
