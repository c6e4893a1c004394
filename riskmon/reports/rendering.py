"""Jinja templates: the workspace's own where it has them, else the bundled ones."""

import json
import logging
import math
import re
import textwrap
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

import jinja2
from jinja2 import Environment, FileSystemLoader, PrefixLoader, StrictUndefined, select_autoescape
from jinja2.bccache import Bucket, FileSystemBytecodeCache
from jinja2.loaders import ChoiceLoader
from markupsafe import Markup, escape

from riskmon.basics import wording
from riskmon.basics.files import bundled
from riskmon.basics.wording import counted, printable
from riskmon.models.registry import KINDS
from riskmon.reports import desk_paths
from riskmon.settings import Settings
from riskmon.version import __version__

_log = logging.getLogger(__name__)
_HYPHENED = re.compile(r"\b[A-Z0-9]{1,10}(-[A-Z0-9]{1,10}){1,2}\b")
_QUOTED = re.compile(r"`([a-z_]+)`")


@dataclass(frozen=True)
class Templates:
    own: Environment | None
    bundled: Environment

    def render(
        self, name: str, context: Mapping[str, Any], finish: Callable[[str], str] = str
    ) -> str:
        """Where the workspace's template fails, the bundled one is used and says so."""
        problem = None
        if self.own:
            try:
                return finish(self.own.get_template(name).render(context))
            except Exception as error:  # a user's template can raise anything
                line = getattr(error, "lineno", None)
                place = f"{getattr(error, 'name', None) or name}, line {line}" if line else name
                problem = wording.one_line(
                    f"The workspace's template failed, so the built-in one was used ({place}: "
                    f"{error}). Mend or remove it in the folder templates."
                )
                _log.warning(problem)
        return finish(self.bundled.get_template(name).render(context, template_problem=problem))


def open_templates(home: Path) -> Templates:
    """An override can extend the template it replaces, as `builtin/NAME`."""
    folder = home / "templates"
    own = folder.is_dir() and folder.resolve() != bundled("templates")
    return Templates(environment([folder, bundled("templates")]) if own else None, _bundled())


@cache
def _bundled() -> Environment:
    made = environment([bundled("templates")])
    with suppress(OSError, RuntimeError):  # there may be no safe folder for them
        pattern = f"riskmon-{__version__}-{jinja2.__version__}-%s"
        made.bytecode_cache = _CompiledTemplates(pattern=pattern)
    return made


class _CompiledTemplates(FileSystemBytecodeCache):
    """In Jinja's private folder. Without it, compiling costs every run a third of a second."""

    def dump_bytecode(self, bucket: Bucket) -> None:
        with suppress(OSError):
            super().dump_bytecode(bucket)


def environment(folders: list[Path]) -> Environment:
    """Templates from the first of `folders` that has them, with riskmon's filters."""
    originals = PrefixLoader({"builtin": FileSystemLoader(bundled("templates"))})
    made = Environment(
        loader=ChoiceLoader([originals, FileSystemLoader(folders, encoding="utf-8-sig")]),
        autoescape=select_autoescape(["html"]),
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        keep_trailing_newline=True,
        auto_reload=False,
    )
    made.globals.update(template_problem=None, paths=desk_paths)
    made.filters.update(
        percent=_percent,
        level=wording.level_name,
        use=wording.use_name,
        expected=wording.expected,
        probability=wording.probability,
        long_date=wording.long_date,
        one_line=wording.one_line,
        printable=printable,
        counted=counted,
        model_title=model_title,
        prose=_prose,
        fill=_fill,
        compact_json=_compact_json,
    )
    return made


def model_title(name: str, settings: Settings) -> str:
    """A model's name in words, such as "Adaptive, on holdings"; its key if it is none of these."""
    if (spec := settings.models.get(name)) is None:
        return name
    usual = type(spec).model_fields["window"].default
    details = ["on holdings"] * (spec.basis == "holdings")
    details += [f"{spec.window:,} days"] * (spec.has_window and spec.window != usual)
    return ", ".join([KINDS[spec.kind].title, *details])


def _percent(fraction: float, decimals: int = 2) -> str:
    """Another engine may give no ES."""
    return "n/a" if math.isnan(fraction) else wording.percent(fraction, decimals)


def _compact_json(value: Any) -> Markup:
    """For a script element, which only "</" or "<!" can upset. `tojson` doubles markup's size."""
    text = json.dumps(value, ensure_ascii=False, separators=(",", ":"))
    return Markup(text.replace("</", r"<\/").replace("<!", r"\u003c!"))


def _prose(text: str) -> Markup:
    """Escaped text in which no date or short fund code breaks at its hyphen."""
    marked = _HYPHENED.sub(r'<span class="whole">\g<0></span>', str(escape(text)))
    return Markup(_QUOTED.sub(r"<code>\1</code>", marked))


def _fill(text: str, first: str = "", later: str | None = None) -> str:
    return textwrap.fill(
        text,
        72,
        initial_indent=first,
        subsequent_indent=" " * len(first) if later is None else later,
        break_long_words=False,
        break_on_hyphens=False,
    )
