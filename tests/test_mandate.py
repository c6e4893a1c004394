"""Only the settings' own package works out what applies to a fund on a date."""

import ast

from riskmon.settings.rules import FundChange, HouseChange
from tests.test_architecture import PACKAGE, modules

DATED = {*FundChange.model_fields, "official", "changes", "has_limit"} - {"first"}
OF_THE_HOUSE = {
    "official_model",
    "first_official",
    "house_terms",
    "changes",
    "calendar",
    "holidays",
}


def undated_reads(source):
    """Where the code reads, from the settings as written, something that a date can change."""
    tree = ast.parse(source)
    attributes = [node for node in ast.walk(tree) if isinstance(node, ast.Attribute)]
    read_at_once = {id(node.value) for node in attributes if node.attr not in DATED}
    for node in ast.walk(tree):
        text = ast.unparse(node.func) if isinstance(node, ast.Call) else ""
        if text.endswith("settings.fund") and id(node) not in read_at_once:
            yield node.lineno
        if isinstance(node, ast.For | ast.comprehension) and "settings.funds" in ast.unparse(
            node.iter
        ):
            names = {name.id for name in ast.walk(node.target) if isinstance(name, ast.Name)}
            for use in attributes:
                if use.attr in DATED and getattr(use.value, "id", None) in names:
                    yield use.lineno
    for node in attributes:
        if node.attr in OF_THE_HOUSE | {*HouseChange.model_fields}:
            owner = ast.unparse(node.value)
            if owner.endswith("settings.rules") or (
                owner.endswith("settings") and node.attr in OF_THE_HOUSE
            ):
                yield node.lineno


def test_everything_else_asks_for_the_mandate():
    wrong = [
        f"{path.relative_to(PACKAGE)}:{line}"
        for part, path in modules()
        if part != "settings" and "settings" in (source := path.read_text(encoding="utf-8"))
        for line in undated_reads(source)
    ]
    assert wrong == []


def test_the_check_sees_each_way_around_it():
    for source in (
        "run.settings.fund(code).regime",
        "own = settings.fund(code)",
        "[fund.benchmark for fund in settings.funds.values()]",
        "settings.rules.absolute_limit",
        "self._settings.calendar",
    ):
        assert [*undated_reads(source)], source
    assert not [*undated_reads("settings.fund(code).name, settings.mandate(code, day).regime")]
