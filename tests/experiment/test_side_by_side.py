"""Seeds, folds and the runs of a sweep, trained at the same time on this machine."""

import json

import pytest

import phonefront
from phonefront.experiment import side_by_side
from phonefront.experiment.side_by_side import Task
from phonefront.parallel.workers import working
from phonefront.preparation.prepared import prepare
from phonefront.recipe.loading import plan_for
from support.toy_corpus import FAST

NOISY = {**FAST, "conditions": [{"snr": -3}]}  # so that the hypotheses are not the references


def written(folder):
    files = {path.relative_to(folder): path for path in folder.rglob("*") if path.is_file()}
    same = {
        name: path.read_bytes() for name, path in files.items() if path.suffix in (".txt", ".pfm")
    }
    results = {
        name: json.loads(p.read_text()) for name, p in files.items() if p.name == "results.json"
    }
    return same, {name: one | {"seconds": None} for name, one in results.items()}


@pytest.mark.parametrize(("jobs", "repeats", "together"), [(2, 3, 2), (4, 2, 2)])
def test_the_results_are_those_of_one_process(jobs, repeats, together, small_toy, tmp_path, capsys):
    recipe = {**NOISY, "repeats": repeats}
    phonefront.run(recipe, small_toy.root, tmp_path / "many", jobs=jobs, progress=True, cache=False)
    assert f"{together} trainings side by side" in capsys.readouterr().err
    alone = phonefront.run(recipe, small_toy.root, tmp_path / "one", jobs=1)
    assert alone["sets"]["test-white-3db"]["errors"] > 0
    assert written(tmp_path / "many") == written(tmp_path / "one")
    seconds = json.loads((tmp_path / "many/repeat-2/results.json").read_text())["seconds"]
    assert seconds.pop("total") >= sum(seconds.values()) > 0


def test_what_the_runs_of_a_sweep_share_is_trained_once_beforehand(small_toy, tmp_path, capsys):
    teacher = {**FAST, "decoder": {"lm_weight": 5}}
    recipe = {
        "labels_from": teacher,
        "frontend": ["mfcc", {"lda": {"dim": 6}}],
        "classifier": "mixtures",
        "sweep": {"classifier.size": [1, 2]},
    }
    phonefront.run(recipe, small_toy.root, tmp_path, jobs=2, progress=True, cache=False)
    before, _ = capsys.readouterr().err.split("2 trainings side by side")
    assert before.count("fit gmm-hmm") == before.count("fit lda") == 1
    assert "fit mixtures" not in before
    first, second = (file.read_text() for file in sorted(tmp_path.glob("*/results.json")))
    assert "fit lda" in first and "fit lda" not in second and "fit mixtures" in second


def test_no_more_run_at_once_than_fit_in_memory(toy, monkeypatch):
    plan = plan_for(FAST, toy.root, {})
    with working(1, progress=False) as workers:
        tasks = [Task(plan, prepare(plan, workers))] * 9
    monkeypatch.setattr(side_by_side, "memory_needed", lambda *_: 10e9)
    with working(4, progress=False) as workers:
        for gigabytes, sizes in {8: [1] * 9, 40: [2, 2, 2, 2, 1], 100: [8, 1]}.items():
            monkeypatch.setattr(side_by_side, "memory_limit", lambda size=gigabytes: size * 1e9)
            assert list(map(len, side_by_side._batches(tasks, workers))) == sizes
