import subprocess
import sys
from dataclasses import replace

import pytest
from pydantic import ValidationError

from riskmon.models.registry import KINDS, function_named
from riskmon.models.spec import ModelSpec, default_models


def test_every_kind_has_a_model_or_says_what_it_needs_instead():
    for name, kind in KINDS.items():
        spec = ModelSpec(kind=name)
        assert spec.from_returns == (not spec.needs & {"holdings", "external"})
        assert all(callable(function_named(f)) for f in (kind.model, kind.simulation) if f)
    assert [spec.kind for spec in default_models().values()] == list(default_models())
    assert "external" not in default_models()


def test_a_new_version_of_an_algorithm_is_another_series(monkeypatch):
    old = ModelSpec(kind="normal").fingerprint()
    monkeypatch.setitem(KINDS, "normal", replace(KINDS["normal"], version=2))
    new = ModelSpec(kind="normal").fingerprint()
    assert new == '{"kind":"normal","min_history":250,"version":2,"window":500}'
    assert ModelSpec.from_fingerprint(old) is None
    assert ModelSpec.from_fingerprint(new).fingerprint() == new


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"kind": "garhc"}, "did you mean 'garch'"),
        ({"kind": "xyz"}, "choose from hs, age_hs"),
        ({"kind": ["hs"]}, "unknown model kind"),
        ({"window": 100}, "needs a kind"),
        ({"kind": "hs", "windw": 100}, "did you mean 'window'"),
        ({"kind": "hs", "decay": 0.94}, "does not use 'decay'"),
        ({"kind": "garch", "quantile": "order"}, "does not use 'quantile'"),
        ({"kind": "hs", "window": 100, "min_history": 101}, "longer than the window"),
        ({"kind": "hs", "window": 1}, "greater than or equal to 2"),
        ({"kind": "hs", "window": True}, "greater than or equal to 2"),
        ({"kind": "ewma", "decay": 1}, "less than 1"),
        ({"kind": "ewma", "decay": float("nan")}, "finite"),
        ({"kind": "gjr", "mean": "ar2"}, "'constant', 'zero' or 'ar1'"),
    ],
)
def test_wrong_settings_are_explained(settings, message):
    with pytest.raises(ValidationError, match=message):
        ModelSpec(**settings)


def test_history_needed():
    assert ModelSpec(kind="hs").returns_needed == 250
    assert ModelSpec(kind="hs", window=100).returns_needed == 100
    assert ModelSpec(kind="hs", min_history=30).returns_needed == 30
    assert ModelSpec(kind="garch", refit_every=25).lookback == 524


def test_stored_fingerprints_do_not_drift():
    assert ModelSpec(kind="age_hs").fingerprint() == (
        '{"decay":0.98,"kind":"age_hs","min_history":250,"window":500}'
    )
    assert ModelSpec(kind="blend").fingerprint() == (
        '{"decay":0.94,"distribution":"normal","engine":"numba","kind":"blend","mean":"constant",'
        '"min_history":250,"quantile":"unbiased","refit_every":1,"window":500}'
    )


def test_a_fingerprint_changes_with_a_value_not_with_its_spelling():
    plain = ModelSpec(kind="ewma").fingerprint()
    assert ModelSpec(kind="ewma", decay=0.94, min_history=250, window=500).fingerprint() == plain
    assert ModelSpec(kind="ewma", decay=0.97).fingerprint() != plain


@pytest.mark.parametrize("kind", KINDS)
def test_a_fingerprint_round_trips(kind):
    fingerprint = ModelSpec(kind=kind, window=120).fingerprint()
    assert ModelSpec.from_fingerprint(fingerprint).fingerprint() == fingerprint


def test_heavy_libraries_stay_out_of_the_settings_and_the_default_models():
    script = """
import sys
import riskmon.models.spec
assert "numpy" not in sys.modules
from riskmon.models.forecast import warm_up
warm_up()
print(*{"pandas", "scipy.stats", "scipy.optimize", "arch", "statsmodels"} & set(sys.modules))
"""
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert (done.returncode, done.stdout.strip()) == (0, ""), done.stderr
