"""Which of the settings that decide figures differ between two runs."""

from collections.abc import Iterator, Mapping
from typing import Any

from riskmon.settings import FundSettings, Settings
from riskmon.settings.fields import NO_FIGURES, Section

Key = tuple[str, ...]  # such as ("funds", "GROWTH", "absolute_limit")


def changed_keys(old: Mapping[str, Any], new: Mapping[str, Any]) -> list[Key]:
    """The settings that differ between two of `Settings.recorded`, but for NO_FIGURES ones.

    A setting that only one of them knows came with another release, and is passed over.
    """
    found = list(_differing(Settings, old, new))
    if not found and "applied" in old and old["applied"] != new.get("applied"):
        return [("rules",)]  # a default was stated, and so is no longer rescaled
    return found


def _differing(section: type[Section], old: Any, new: Any) -> Iterator[Key]:
    for name, field in section.model_fields.items():
        key = field.alias or name
        if NO_FIGURES in field.metadata or old.get(key, new.get(key)) == new.get(key):
            continue
        if isinstance(field.annotation, type) and issubclass(field.annotation, Section):
            yield from ((key, *own) for own in _differing(field.annotation, old[key], new[key]))
        elif name == "funds":
            unlisted = FundSettings().model_dump(mode="json", by_alias=True)
            for code in sorted(old[key].keys() | new[key].keys()):
                both = old[key].get(code, unlisted), new[key].get(code, unlisted)
                yield from ((key, code, *own) for own in _differing(FundSettings, *both))
        else:
            yield (key,)
