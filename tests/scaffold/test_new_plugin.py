import importlib
import runpy
import tomllib

import pytest

import phonefront
from phonefront import PhonefrontError
from phonefront.testing import CHECKS


@pytest.mark.parametrize("kind", ["effect", "extractor", "selector", "transform", "classifier"])
def test_each_kind_passes_its_test_and_runs_its_recipe(
    kind, command, small_toy, tmp_path, monkeypatch, own_registry
):
    name, folder = f"my-{kind}", tmp_path / "package"
    assert command("new-plugin", name, "--kind", kind, "-o", folder)[0] == 0
    monkeypatch.syspath_prepend(folder)
    test = runpy.run_path(next(folder.glob("tests/test_*.py")))["test_conformance"]
    for check in CHECKS:
        test(check)
    points = tomllib.loads((folder / "pyproject.toml").read_text())["project"]["entry-points"]
    phonefront.register_plugin(importlib.import_module(points["phonefront"][name]))
    assert (
        phonefront.run(name, small_toy.root, tmp_path / "run", jobs=1)["sets"]["test"]["per"] < 15
    )


@pytest.mark.parametrize(
    ("name", "kind"), [("mfcc", "transform"), ("../up", "transform"), ("fine", "thing")]
)
def test_bad_requests_write_nothing(name, kind, tmp_path):
    with pytest.raises(PhonefrontError):
        phonefront.new_plugin(name, kind, tmp_path / "out")
    assert not list(tmp_path.iterdir())
