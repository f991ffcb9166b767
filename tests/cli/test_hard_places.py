"""Read-only installations, consoles that are not UTF-8, and terminals."""

import json
import os
import shutil
import subprocess
import sys

import numpy as np
import pytest

from phonefront.host import machine
from phonefront.parallel.progress import Progress
from support import ROOT


def phonefront(*arguments, **environment):
    inherited = {
        k: v for k, v in os.environ.items() if not k.startswith(("PHONEFRONT", "NUMBA", "XDG"))
    }
    command = [sys.executable, "-m", "phonefront", *map(str, arguments)]
    done = subprocess.run(command, env=inherited | environment, capture_output=True)
    assert done.returncode == 0, done.stderr.decode()
    return done.stdout


def test_kernels_and_the_cache_fall_back_to_a_private_folder(toy, tmp_path):
    """Root may write anywhere, so files stand where the folders would have to be made."""
    site = tmp_path / "site"
    shutil.copytree(ROOT / "frontend", site, ignore=shutil.ignore_patterns("__pycache__"))
    for folder in [path for path in site.rglob("*") if path.is_dir()]:
        (folder / "__pycache__").touch()
    (tmp_path / "home").touch()
    (tmp_path / "tmp").mkdir()
    (recipe := tmp_path / "r.yaml").write_text("frontend: [mfcc, cmvn: {scope: global}]")
    places = {"PYTHONPATH": site, "HOME": tmp_path / "home", "TMPDIR": tmp_path / "tmp"}
    arguments = recipe, toy.audio("dev")[0], "--corpus", toy.root, "-o", tmp_path / "f.npz", "-j1"
    phonefront("extract", *arguments, **{name: str(path) for name, path in places.items()})
    assert len(np.load(tmp_path / "f.npz")) == 1
    (private,) = (tmp_path / "tmp").iterdir()
    assert private.stat().st_mode & 0o777 == 0o700
    assert list(private.glob("kernels/**/*.nbi"))
    assert list(private.glob("cache/**/*.entry"))


@pytest.mark.parametrize("trap", ["open to all", "a link"])
def test_a_folder_that_others_could_write_to_is_not_taken(trap, tmp_path, monkeypatch):
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path))
    usual, other = tmp_path / f"phonefront-{os.getuid()}", tmp_path / "other"
    other.mkdir(mode=0o700)
    if trap == "a link":
        usual.symlink_to(other)
    else:
        other.rename(usual).chmod(0o777)
    assert machine.private_folder.__wrapped__().resolve() != usual.resolve()


@pytest.mark.parametrize(
    "console",
    [{"PYTHONIOENCODING": "ascii"}, {"LC_ALL": "C", "PYTHONUTF8": "0", "PYTHONCOERCECLOCALE": "0"}],
)
def test_any_text_can_be_printed(console, tmp_path):
    (text := tmp_path / "text").write_text("ж-1 ə\nж-2 ə\n", encoding="utf-8")
    assert list(json.loads(phonefront("score", text, text, "--json", **console))["by_speaker"]) == [
        "ж"
    ]
    shown = b"\\u0436" if "PYTHONIOENCODING" in console else "ж".encode()
    assert shown in phonefront("score", text, text, **console)


def test_brackets_in_a_stages_name_are_no_markup(monkeypatch, capsys):
    monkeypatch.setenv("FORCE_COLOR", "1")
    monkeypatch.setenv("TERM", "xterm")
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    with Progress(shown=True).stage("s [/data/a] [bold]"):
        pass
    assert capsys.readouterr().err.count("s [/data/a] [bold]") > 1
