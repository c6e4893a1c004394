"""Why a file is refused. The reader adds the file's name."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager

from riskmon.basics.wording import printable
from riskmon.errors import InputError


class NoRowsError(InputError):
    """A sound file without data, which a feed may publish on a holiday."""


class Fault(Exception):
    def __init__(self, cause: str, line: int | None = None) -> None:
        super().__init__(cause)
        self.line = line


class NoRows(Fault):
    def __init__(self) -> None:
        super().__init__("it has no data rows. Export it again with data")


@contextmanager
def blamed_on(name: str, row_word: str = "line") -> Iterator[None]:
    try:
        yield
    except Fault as fault:
        place = f", {row_word} {fault.line}" if fault.line else ""
        error = NoRowsError if isinstance(fault, NoRows) else InputError
        raise error(f"{printable(name)}{place}: {fault}.") from None


def quoted(text: str) -> str:
    text = text.strip()
    return repr(text if len(text) <= 60 else text[:57] + "...")


def listed(texts: Sequence[str]) -> str:
    more = f" and {len(texts) - 12} more" if len(texts) > 12 else ""
    return ", ".join(map(quoted, texts[:12])) + more
