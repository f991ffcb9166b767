import numpy as np
from sklearn.decomposition import PCA

import phonefront
from phonefront_plugins.transforms import SklearnSelect, SklearnTransform
from support.memory import dataset_of, fitted


def test_scikit_learn_transformers_and_selectors_are_steps():
    random = np.random.default_rng(0)
    classes, values = random.integers(3, size=900), random.normal(0, [1, 2, 3, 4], (900, 4))
    values[:, 1] += 3 * classes
    data = dataset_of(values, classes)
    step = fitted(SklearnTransform(estimator="PCA", params={"n_components": 2}), data)
    np.testing.assert_allclose(step.apply(values), PCA(2).fit_transform(values), atol=1e-4)
    picker = SklearnSelect(
        estimator="SelectKBest", params={"k": 1, "score_func": "mutual_info_classif"}
    )
    assert fitted(picker, data).layout().names == ("x1",)


def test_their_widths_are_known_before_fitting():
    steps = [
        {"sklearn-transform": {"estimator": "PolynomialFeatures"}},
        {"sklearn-select": {"estimator": "SelectKBest", "params": {"k": 7}}},
    ]
    assert [
        step["dim"] for step in phonefront.check({"frontend": ["mfcc", *steps]})["frontend"]
    ] == [13, 105, 7]
