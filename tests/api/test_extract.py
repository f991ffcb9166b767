import pytest

import phonefront
from phonefront import PhonefrontError
from support.toy_corpus import ADAPTED


def test_dither_does_not_depend_on_the_order_of_files_or_on_the_workers(toy):
    recipe, files = {"frontend": [{"mfcc": {"dither": 30}}]}, toy.audio("train")
    first, second = (
        phonefront.extract(recipe, files, jobs=1),
        phonefront.extract(recipe, files[::-2], jobs=2),
    )
    assert all((frames.values == first[key].values).all() for key, frames in second.items())


def test_a_model_and_its_recipe_extract_alike(adapted_run, toy):
    from_model = phonefront.extract(adapted_run / "model.pfm", toy.root / "test", jobs=1)
    from_recipe = phonefront.extract(ADAPTED, toy.root / "test", corpus=toy.root, jobs=1)
    assert len(from_model) == 12
    for key, frames in from_model.items():
        assert frames.layout.names[8] == "d_mllt0"
        assert (frames.values == from_recipe[key].values).all()
    with pytest.raises(PhonefrontError, match="pca has to learn first"):
        phonefront.extract(ADAPTED, toy.root / "test")
