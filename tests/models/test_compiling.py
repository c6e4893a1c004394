"""An installation in which none of numba's cache folders can be written."""

import os
import shutil
import stat
import tempfile
from pathlib import Path

import pytest

import riskmon
from riskmon.basics import compiling
from riskmon.basics.files import bundled
from tests.harness import navs_from, noise

FOLDER = f"riskmon-numba-{os.geteuid()}"


def test_a_run_keeps_its_machine_code_in_a_private_folder(new_site, tmp_path):
    installed, temporary = tmp_path / "installed", tmp_path / "tmp"
    ignore = shutil.ignore_patterns("__pycache__")
    shutil.copytree(Path(riskmon.__file__).parent, installed / "riskmon", ignore=ignore)
    for name in ("migrations", "templates"):
        (installed / name).symlink_to(bundled(name))
    # A file in a folder's place stops root too, which a mode would not.
    for folder in {path.parent for path in (installed / "riskmon").rglob("*.py")}:
        (folder / "__pycache__").touch()
    temporary.mkdir(mode=0o700)
    env = {"PYTHONPATH": str(installed), "TMPDIR": str(temporary)}
    env |= dict.fromkeys(("NUMBA_CACHE_DIR", "XDG_CACHE_HOME", "HOME"), os.devnull)
    site, rows = new_site("[models.hs]\nwindow = 40"), navs_from(noise(60))

    def run(through):
        site.ingest(rows[: through + 1])
        process = site.spawn("run", "--as-of", rows[through][1], env=env, cwd=installed)
        _, err = process.communicate()
        assert process.returncode == 0 and "NUMBA" not in err, err
        assert site.value("SELECT max(as_of) FROM v_forecast") == rows[through][1]
        return {path.name: path.stat().st_mtime_ns for path in temporary.rglob("*.nbc")}

    first = run(59)
    assert {name.split(".")[0] for name in first} >= {"counts", "samples"}
    assert stat.S_IMODE((temporary / FOLDER).stat().st_mode) == 0o700
    assert run(60) == first  # nothing was compiled again


@pytest.mark.parametrize("fault", [None, "open to others", "a link", "another's", "replaceable"])
def test_a_folder_that_someone_else_could_fill_is_not_used(fault, tmp_path, monkeypatch):
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    folder = tmp_path / FOLDER
    if fault == "open to others":
        folder.mkdir()
        folder.chmod(0o777)
    elif fault == "a link":
        (tmp_path / "elsewhere").mkdir(mode=0o700)
        folder.symlink_to(tmp_path / "elsewhere")
    elif fault == "another's":
        monkeypatch.setattr(os, "geteuid", lambda: os.getuid() + 1)
    elif fault == "replaceable":
        tmp_path.chmod(0o777)
    assert compiling._private_folder.__wrapped__() == (None if fault else folder)
