import importlib
import shutil
from pathlib import Path

import pytest

import phonefront
from phonefront import PhonefrontError
from phonefront.experiment import one_training, run_folder
from phonefront.experiment.run_folder import RunFolder, write_run
from support import ROOT
from support.toy_corpus import FAST

SWEEP = {**FAST, "sweep": {"decoder.lm_order": [2, 1]}}


def contents(folder):
    return {path: path.is_file() and path.read_bytes() for path in folder.rglob("*")}


@pytest.fixture(params=["run", "sweep"])
def earlier(request, tmp_path):
    folder = Path(
        shutil.copytree(ROOT / "tests/releases/02769c7" / request.param, tmp_path / "out")
    )
    (folder / "notes.txt").write_text("mine")
    return folder


def fail_at(call, monkeypatch, target, error):
    """Make the target raise `error` on call number `call`, and work as usual on the others."""
    holder, name = target
    real, calls = getattr(holder, name), []

    def failing(*arguments, **settings):
        calls.append(arguments)
        if len(calls) == call:
            raise error
        return real(*arguments, **settings)

    monkeypatch.setattr(holder, name, failing)


@pytest.mark.parametrize("error", [PhonefrontError("no good"), KeyboardInterrupt()], ids=repr)
def test_a_sweep_that_fails_leaves_the_earlier_run(error, earlier, toy, monkeypatch):

    before = contents(earlier)
    fail_at(2, monkeypatch, (one_training, "decode_held_out"), error)
    with pytest.raises(type(error)):
        phonefront.run(SWEEP, toy.root, earlier, jobs=1)
    assert contents(earlier) == before


def test_a_write_or_a_rename_that_fails_leaves_it_too(earlier, toy, toy_run):
    phonefront.run(FAST, toy.root, earlier.with_name("warm"), jobs=1)
    before = contents(earlier)
    for call in range(2, 200, 9):
        with pytest.MonkeyPatch.context() as patch:
            fail_at(call, patch, (Path, "replace"), OSError(28, "No space left", "file"))
            try:
                phonefront.run(FAST, toy.root, earlier, jobs=1)
                break
            except PhonefrontError as error:
                assert "cannot write: No space left" in str(error)
        assert {k: v for k, v in contents(earlier).items() if v} == {
            k: v for k, v in before.items() if v
        }
    assert 40 < call < 190


def test_a_new_run_replaces_all_of_the_old_one_and_nothing_else(earlier, toy, toy_run):
    phonefront.run(FAST, toy.root, earlier, jobs=1)
    names = [{path.relative_to(one) for path in one.rglob("*")} for one in (earlier, toy_run[0])]
    assert names[0] == names[1] | {Path("notes.txt")}
    (earlier / "sweep.tsv").write_text("mine")
    with pytest.raises(PhonefrontError, match=r"sweep\.tsv: is no part of the last run"):
        phonefront.run(SWEEP, toy.root, earlier, jobs=1)
    assert (earlier / "sweep.tsv").read_text() == "mine"


def write_small_run(folder, text):
    with RunFolder(folder).draft() as draft:
        write_run(draft, {"test.hyp.txt": text, "more/notes.txt": text}, {"text": text})


def test_a_folder_that_is_being_written_is_refused_to_other_commands(toy, toy_run, tmp_path):
    with RunFolder(tmp_path).draft() as draft:
        for other in (
            lambda: phonefront.run(SWEEP, toy.root, tmp_path, jobs=1),
            lambda: phonefront.evaluate(toy_run[0], toy.root, tmp_path, jobs=1),
            lambda: phonefront.extract_to(tmp_path, FAST, toy.audio("test"), jobs=1),
        ):
            with pytest.raises(PhonefrontError, match="another command is writing it"):
                other()
        write_run(draft, {}, {})
    assert {path.name for path in tmp_path.iterdir()} == {".phonefront-run", "results.json"}


def test_evaluate_holds_its_folder_from_before_it_reads_the_corpus(
    toy, toy_run, tmp_path, monkeypatch
):
    module = importlib.import_module("phonefront.api.evaluate")
    real = module.prepare_held_out

    def contested(*arguments):
        with pytest.raises(PhonefrontError, match="another command is writing it"):
            RunFolder(tmp_path).claim()
        return real(*arguments)

    monkeypatch.setattr(module, "prepare_held_out", contested)
    phonefront.evaluate(toy_run[0], toy.root, tmp_path, jobs=1)
    RunFolder(tmp_path).claim()


def test_a_run_that_is_killed_among_its_renames_is_undone_by_the_next(earlier, monkeypatch):
    """A copy that is taken before a rename is what a kill at that moment would leave."""
    real, killed = run_folder._move, []

    def copying(source, target):
        killed.append(Path(shutil.copytree(earlier, earlier.with_name(f"killed{len(killed)}"))))
        real(source, target)

    def files(folder):
        return {path.relative_to(folder): raw for path, raw in contents(folder).items() if raw}

    before = files(earlier)
    with monkeypatch.context() as patch:
        patch.setattr(run_folder, "_move", copying)
        write_small_run(earlier, "new")
    assert len(killed) > 10
    for folder in killed:
        RunFolder(folder).claim()
        assert files(folder) == before
