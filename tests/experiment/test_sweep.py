import json

import pytest

import phonefront
from phonefront import PhonefrontError
from phonefront.recipe.loading import load_plan
from phonefront.recipe.tree import to_yaml
from support.toy_corpus import FAST

SWEEP = {
    "labels_from": FAST,
    "frontend": ["mfcc", "columns"],
    "classifier": {"gmm-hmm": {"iterations": 2, "realignments": 0}},
    "sweep": {
        "columns": {"all": {}, "energy alone": {"frontend.columns.keep": ["mfcc_energy"]}},
        "decoder.lm_order": [1, 2],
    },
}


def test_a_sweep_runs_every_combination(command, toy, tmp_path):
    (tmp_path / "s.yaml").write_text(to_yaml(SWEEP))
    status, out, _ = command(
        "run", tmp_path / "s.yaml", "--corpus", toy.root, "-o", tmp_path / "out", "-j1"
    )
    summary = json.loads((tmp_path / "out/results.json").read_text())
    first, *_, last = summary["runs"]
    assert status == 0
    assert [(run["dim"], run["values"]["decoder.lm_order"]) for run in summary["runs"]] == [
        (13, "1"),
        (13, "2"),
        (1, "1"),
        (1, "2"),
    ]
    own = json.loads((tmp_path / "out" / last["folder"] / "results.json").read_text())
    change = last["sets"]["test"]["difference"]
    assert own["decoder"]["lm_order"] == 2
    assert change == pytest.approx(own["sets"]["test"]["per"] - first["sets"]["test"]["per"])
    assert change > 10
    assert f"{change:+.2f} ±" in out
    assert "all" in summary["best_on_dev"]
    assert len((tmp_path / "out/sweep.tsv").read_text().splitlines()) == 5
    assert (tmp_path / "out/sweep-test.png").read_bytes().startswith(b"\x89PNG")


def test_overrides_can_change_pin_or_drop_a_sweep():
    assert len(load_plan(SWEEP, "sweep.decoder.lm_order=[1, 2, 3]").variants) == 6
    pinned = load_plan(SWEEP, "decoder.lm_order=4").variants
    assert [plan.decoder.lm_order for _, plan in pinned] == [4, 4]
    assert not load_plan(SWEEP, "sweep=null").variants


@pytest.mark.parametrize(
    ("sweep", "message"),
    [
        ("frontend.mfcc.num_ceps: [13, 99]", "num_ceps=99 exceeds"),
        ("frontend.mfcc.num_cep: [13]", "s.yaml:3: .*'num_ceps'"),
        ("decoder.beam: 3", "s.yaml:3: .*needs a list"),
        (f"decoder.beam: {list(range(1, 1002))}", "over the limit"),
    ],
    ids=["late value", "key", "no list", "size"],
)
def test_every_run_of_a_sweep_is_checked_first(sweep, message, tmp_path):
    (tmp_path / "s.yaml").write_text(f"extends: mono\nsweep:\n  {sweep}")
    with pytest.raises(PhonefrontError, match=message):
        phonefront.run(tmp_path / "s.yaml")
