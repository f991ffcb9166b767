import pytest

import phonefront
from phonefront import PhonefrontError
from phonefront.discovery.registry import registry
from phonefront.recipe.tree import to_yaml
from support.toy_corpus import FAST

SOURCE = '''
from phonefront import FrameTransform

class Gain(FrameTransform):
    """Multiply."""
    name = "amplify"

    def apply(self, values):
        return values * {}
'''


@pytest.fixture
def recipe(tmp_path, own_registry):
    (tmp_path / "mine.py").write_text(SOURCE.format(2))
    (tmp_path / "r.yaml").write_text(
        to_yaml({**FAST, "plugins": ["mine.py"], "frontend": ["mfcc", "amplify"]})
    )
    return tmp_path / "r.yaml"


def test_a_file_works_in_workers_and_an_edit_is_noticed(recipe, toy):
    before = phonefront.extract(recipe, toy.root / "train", jobs=2)
    recipe.with_name("mine.py").write_text(SOURCE.format(8))
    for key, frames in phonefront.extract(recipe, toy.root / "train", jobs=2).items():
        assert (frames.values == 4 * before[key].values).all()


def test_a_model_never_loads_a_file_by_itself(recipe, small_toy, tmp_path, command):
    phonefront.run(recipe, small_toy.root, tmp_path / "run", jobs=1)
    registry.cache_clear()
    arguments = "recognize", small_toy.audio("test")[0], "--model", tmp_path / "run/model.pfm"
    status, _, err = command(*arguments)
    assert status == 2
    assert "needs the step 'amplify'; give its plugin's file with --plugin" in err
    assert command(*arguments, "--plugin", tmp_path / "mine.py")[0] == 0
    registry.cache_clear()
    arguments = "evaluate", tmp_path / "run", small_toy.root, "-o", tmp_path / "scored", "-j1"
    assert command(*arguments, "--plugin", tmp_path / "mine.py")[0] == 0


def test_a_fault_in_the_file_gives_its_line(recipe):
    recipe.with_name("mine.py").write_text("import numpy\nnumpy.nothing\n")
    with pytest.raises(PhonefrontError, match=r"r.yaml:\d+: .*mine.py:2: AttributeError"):
        phonefront.check(recipe)


WITH_HELPER = """
from phonefront import FrameTransform
{top}

class Gain(FrameTransform):
    name = "{name}"

    def apply(self, values):
        {inside}
        return scaled(values)
"""
HELPER = "def scaled(values): return values * {}\n"


def gain_in(folder, audio, jobs, name="amplify"):
    plain, scaled = (
        phonefront.extract(
            {"plugins": [folder / "mine.py"], "frontend": ["energy", *steps]}, audio, jobs=jobs
        )
        for steps in ([], [name])
    )
    return {float((scaled[key].values / plain[key].values).mean()) for key in plain}


@pytest.mark.parametrize(
    ("place", "helper"),
    [("top", "beside.py"), ("inside", "beside.py"), ("top", "tools/beside.py")],
)
def test_a_file_imports_a_module_beside_it_and_sees_its_edits(
    place, helper, toy, tmp_path, own_registry, warned
):
    line = f"from {helper.removesuffix('.py').replace('/', '.')} import scaled"
    source = WITH_HELPER.format(**{"name": "amplify", "top": "", "inside": "", place: line})
    (tmp_path / "mine.py").write_text(source)
    (tmp_path / helper).parent.mkdir(exist_ok=True)
    for gain in (2, 4):
        (tmp_path / helper).write_text(HELPER.format(gain))
        assert gain_in(tmp_path, toy.root / "dev", jobs=2 if place == "inside" else 1) == {gain}
    assert not warned


def test_two_files_each_get_their_own_helper(toy, tmp_path, own_registry):
    for gain in (2, 4):
        (folder := tmp_path / str(gain)).mkdir()
        (folder / "beside.py").write_text(HELPER.format(gain))
        source = WITH_HELPER.format(name=f"gain{gain}", top="from beside import scaled", inside="")
        (folder / "mine.py").write_text(source)
    for gain in (2, 4, 2):
        assert gain_in(tmp_path / str(gain), toy.root / "dev", 1, f"gain{gain}") == {gain}


def test_a_fault_in_a_helper_gives_its_line(recipe):
    recipe.with_name("mine.py").write_text("import beside\n")
    recipe.with_name("beside.py").write_text("\n\nif\n")
    with pytest.raises(PhonefrontError, match=r"beside.py:3: SyntaxError"):
        phonefront.check(recipe)


def test_a_model_warns_if_its_plugins_code_has_changed(recipe, small_toy, tmp_path, warned):
    source = "from beside import GAIN\n_memo = {}\n" + SOURCE.format("_memo.setdefault(0, GAIN)")

    def warnings_with(source, gain):
        warned.clear()
        (tmp_path / "mine.py").write_text(source)
        (tmp_path / "beside.py").write_text(f"GAIN = {gain}")
        phonefront.register_plugin(tmp_path / "mine.py")
        phonefront.load_model(tmp_path / "run")
        return list(warned)

    (tmp_path / "mine.py").write_text(source)
    (tmp_path / "beside.py").write_text("GAIN = 2")
    phonefront.run(recipe, small_toy.root, tmp_path / "run", jobs=1)
    assert not warnings_with(source, 2)
    assert not warnings_with(f"# A comment.\n{source}  # And another.", 2)
    for changed in (warnings_with(source, 3), warnings_with(source.replace("*", "/"), 2)):
        assert (
            "the code of the step 'amplify' has changed since this model was trained" in changed[0]
        )
