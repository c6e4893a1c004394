"""Files dropped into a folder."""

import datetime
import os
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from itertools import chain, count
from pathlib import Path
from typing import NamedTuple

from riskmon.basics.wording import printable
from riskmon.errors import RiskmonError
from riskmon.feeds.reader import read_file
from riskmon.feeds.sources.delivery import Delivery, PullContext, failure, read_contents
from riskmon.feeds.sources.settings import FolderSource

_UNFINISHED = (".part", ".partial", ".filepart", ".tmp", ".crdownload", ".download", "~")
_LITTER = ("thumbs.db", "desktop.ini")


class _State(NamedTuple):
    modified: float
    size: int
    inode: int


def pull(source: FolderSource, context: PullContext) -> Iterator[Delivery]:
    states = _files(context.home / os.path.expanduser(source.path))  # noqa: PTH111 (Path's raises)
    if states:
        age = context.now() - max(state.modified for state in states.values())
        if age < source.settle_seconds:
            context.sleep(source.settle_seconds - max(age, 0))
    # Oldest first, so that a correction is loaded after what it corrects.
    for path, state in sorted(states.items(), key=lambda item: (item[1].modified, item[0])):
        if _state(path) != state:
            continue
        delivery = _read(path, source, context.today)
        if _state(path) == state:
            move = partial(_move, path, state, context.today, refused=delivery.error is not None)
            yield replace(delivery, settle=move)


def _files(folder: Path) -> dict[Path, _State]:
    try:
        paths = [path for path in folder.iterdir() if _is_offered(path.name) and path.is_file()]
    except OSError as error:
        raise RiskmonError(
            f"The folder {printable(str(folder))} cannot be read ({error.strerror}). "
            "Create it, or correct the source's path."
        ) from None
    return {path: state for path in paths if (state := _state(path))}


def _is_offered(name: str) -> bool:
    name = name.lower()
    return not (name.startswith((".", "~$")) or name.endswith(_UNFINISHED) or name in _LITTER)


def _state(path: Path) -> _State | None:
    try:
        status = path.stat()
    except OSError:
        return None
    return _State(status.st_mtime, status.st_size, status.st_ino)


def _read(path: Path, source: FolderSource, today: datetime.date) -> Delivery:
    name = str(Path(source.path, path.name))
    try:
        data = read_file(path)
        return Delivery.of(printable(name), read_contents(source, data, name, today), data)
    except Exception as error:
        return Delivery(printable(name), error=failure(name, error))


def _move(path: Path, state: _State, today: datetime.date, refused: bool) -> None:
    aside = "refused" if refused else "done"
    if _state(path) != state:
        return  # what is there now has not been read; the next run takes it
    # The file keeps its name, which may be its fund's code.
    folders = chain(["", str(today)], (f"{today}.{number}" for number in count(2)))
    targets = (path.parent / aside / folder / path.name for folder in folders)
    try:
        target = next(target for target in targets if not os.path.lexists(target))
        target.parent.mkdir(parents=True, exist_ok=True)
        path.rename(target)
    except OSError as error:
        raise RiskmonError(
            f"{printable(str(path))} cannot be moved to {aside}/ ({error.strerror}). "
            "Let riskmon write to that folder."
        ) from None
