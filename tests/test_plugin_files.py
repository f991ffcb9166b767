import pytest

import phonefront
from phonefront import PhonefrontError
from phonefront.recipe.tree import to_yaml
from phonefront.registry import registry
from support.toy_corpus import FAST

SOURCE = '''
from phonefront import FrameTransform

class Gain(FrameTransform):
    """Multiply."""
    name = "gain"

    def apply(self, values):
        return values * {}
'''


@pytest.fixture
def recipe(tmp_path, own_registry):
    (tmp_path / "mine.py").write_text(SOURCE.format(2))
    (tmp_path / "r.yaml").write_text(
        to_yaml({**FAST, "plugins": ["mine.py"], "frontend": ["mfcc", "gain"]})
    )
    return tmp_path / "r.yaml"


def test_a_file_works_in_workers_and_an_edit_is_noticed(recipe, toy):
    before = phonefront.extract(recipe, toy.root / "train", jobs=2)
    recipe.with_name("mine.py").write_text(SOURCE.format(8))
    for key, frames in phonefront.extract(recipe, toy.root / "train", jobs=2).items():
        assert (frames.values == 4 * before[key].values).all()


def test_a_model_never_loads_a_file_by_itself(recipe, toy, tmp_path, command):
    phonefront.run(recipe, toy.root, tmp_path / "run", jobs=2)
    registry.cache_clear()
    arguments = "recognize", toy.audio("test")[0], "--model", tmp_path / "run/model.pfm"
    status, _, err = command(*arguments)
    assert status == 2
    assert "needs the step 'gain'; give its plugin's file with --plugin" in err
    assert command(*arguments, "--plugin", tmp_path / "mine.py")[0] == 0


def test_a_fault_in_the_file_gives_its_line(recipe):
    recipe.with_name("mine.py").write_text("import numpy\nnumpy.nothing\n")
    with pytest.raises(PhonefrontError, match=r"r.yaml:\d+: .*mine.py:2: AttributeError"):
        phonefront.check(recipe)
