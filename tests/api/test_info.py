import json

from phonefront.recipe.tree import to_yaml
from support.toy_corpus import FAST


def test_info_ranks_frontends_by_what_they_keep(command, toy, tmp_path):
    cases = {
        "energy": {"frontend": ["energy"]},
        "cepstra": {"frontend": [{"mfcc": {"frame_shift": 16}}]},
        "low band": {"frontend": [{"fbank": {"num_mel_bins": 3, "high_freq": 200}}]},
    }
    for name, recipe in {"fast": FAST, "cases": {"sweep": {"frontend kind": cases}}}.items():
        (tmp_path / f"{name}.yaml").write_text(to_yaml(recipe))
    arguments = (
        "info",
        tmp_path / "cases.yaml",
        "--corpus",
        toy.root,
        "--labels-from",
        tmp_path / "fast.yaml",
        "-j1",
    )
    ranking = json.loads(command(*arguments, "--json")[1])
    best, *rest = ranking["frontends"]
    assert (best["name"], ranking["baseline"]) == ("cases [cepstra]", "cases [energy]")
    for estimator in ("gmm", "vq"):
        assert 0.7 * ranking["entropy"] < best[estimator] < ranking["entropy"]
        assert max(row[estimator] for row in rest) < 0.6 * best[estimator]
    assert best["verdict"] == "better"
    assert f"{best['gmm']:.3f}" in command(*arguments)[1]
