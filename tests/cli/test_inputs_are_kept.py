"""No command replaces a file that it read, by any path."""

import shlex
import shutil
from pathlib import Path

import pytest

import phonefront
from phonefront import PhonefrontError
from phonefront_plugins.malcom import commands as malcom
from support import ROOT

RELEASE = ROOT / "tests/releases/02769c7"


@pytest.fixture
def workplace(toy, tmp_path, monkeypatch, own_registry):
    monkeypatch.chdir(tmp_path)
    for name in ("run", "speech"):
        shutil.copytree(RELEASE / name, name)
    for name in ("speech.malcom", "features.npz", "models/malcom.pfm"):
        shutil.copy(RELEASE / name, ".")
    shutil.copy("speech/9-1-0000.flac", "a.wav")
    shutil.copy("run/test.hyp.txt", "hyp.html")
    Path("link.wav").symlink_to("a.wav")
    Path("twin.wav").hardlink_to("a.wav")
    Path("there").symlink_to(".")
    Path("corpus").symlink_to(toy.root)
    Path("mine.py").write_text("import kept_beside")
    Path("kept_beside.py").write_text("# mine")
    Path("stored.yaml").write_text("frontend: [precomputed: {path: features.npz}]")
    Path("k").mkdir()
    Path("k/wav.scp").write_text("a a.wav\n")
    Path("k/text").write_text("a ONE\n")
    Path("k/phones.ctm").write_text("a 1 0.1 0.2 s\n")
    Path("piped").mkdir()
    Path("piped/wav.scp").write_text("a cat a.wav |\n")
    phonefront.align("run", "speech", "grids", jobs=1)
    for grid in Path("grids").glob("*.TextGrid"):
        shutil.copy(grid, "speech")

    def files():
        return {path: path.read_bytes() for path in Path().glob("**/*") if path.is_file()}

    before = files()
    yield
    assert files() == before


@pytest.mark.parametrize(
    "line",
    [
        "recognize a.wav -o a.wav",
        "recognize a.wav -o link.wav",
        "recognize link.wav -o a.wav",
        "recognize a.wav -o twin.wav",
        "recognize a.wav -o there/a.wav",
        "recognize a.wav -o new/../a.wav",
        "recognize k --model run -o a.wav",
        "recognize k --model run -o k/text",
        "recognize piped --run-commands --model run -o a.wav",
        "recognize a.wav --model run -o run/model.pfm",
        "recognize a.wav --model run --plugin mine.py -o kept_beside.py",
        "recognize speech --model run --format textgrid -o speech",
        "align run k -o k",
        "align run speech -o speech",
        "extract mono k -o k/wav.ark",
        "extract stored.yaml speech -o features.npz",
        "compare run hyp.html -o hyp.html",
        "run run/recipe.yaml --corpus corpus -o run",
        "run mono --corpus corpus --set decoder.lm=run/lm.arpa -o run",
        "malcom encode malcom.pfm a.wav -o a.wav",
        "malcom decode malcom.pfm speech.malcom -o speech.malcom",
        "malcom decode malcom.pfm speech.malcom -o malcom.pfm",
    ],
)
def test_a_command_refuses(line, workplace, command):
    if line.startswith("malcom"):
        pytest.importorskip("constriction")
    jobs = [] if line.startswith(("compare", "malcom")) else ["-j1"]
    status, _, err = command(*shlex.split(line), *jobs)
    assert status == 2
    assert "is an input of this command" in err


def test_so_does_the_python_api(workplace):
    for call in (
        lambda: phonefront.align("run", "k", "k", jobs=1),
        lambda: phonefront.extract_to("k/wav.ark", "mono", "k", jobs=1),
        lambda: phonefront.compare(["run", "hyp.html"], output="hyp.html"),
    ):
        with pytest.raises(PhonefrontError, match="is an input of this command"):
            call()
    pytest.importorskip("constriction")
    with pytest.raises(PhonefrontError, match="is an input of this command"):
        malcom.encode(Path("malcom.pfm"), [Path("a.wav")], Path("a.wav"))
