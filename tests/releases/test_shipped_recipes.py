"""Every step and option of the recipes that a release shipped can still be set, and acts."""

import json
from pathlib import Path

import pytest

import phonefront
from phonefront.recipe.loading import load_plan, plan_for
from phonefront.registry import registry
from releases.shipped_recipes import steps_by_key, unswept

SHIPPED = [
    pytest.param(name, recipe, id=f"{path.parent.name} {name}")
    for path in sorted(Path(__file__).parent.glob("*/recipes.json"))
    for name, recipe in json.loads(path.read_text()).items()
]


def acting_options(step):
    return {
        option: value
        for option, value in step.model_dump(mode="json").items()
        if option not in step.inactive_options()
    }


@pytest.mark.usefixtures("hub")
@pytest.mark.parametrize(("name", "recipe"), SHIPPED)
def test_each_option_of_each_step_can_be_set_and_acts(name, recipe):
    today = steps_by_key(load_plan(name, unswept(name)))
    for key, (step_name, options) in recipe["steps"].items():
        same_step = key in today and today[key].name == step_name
        unchanged = acting_options(today[key]) if same_step else {}
        for option, value in acting_options(registry().step(step_name)(**options)).items():
            if option in unchanged and unchanged[option] == value:
                continue  # today's recipe has this very setting, and it acts
            plan = plan_for(name, None, {**unswept(name), f"{key}.{option}": value})
            step = steps_by_key(plan)[key]
            assert step.name == step_name or option == "seed"  # any classifier's seed will do
            assert step.model_dump(mode="json")[option] == value
            if option not in acting_options(step):
                # The systems that only align do without MMI, and say so to one who scales it.
                assert f"{key}.{option}".endswith("labels_from.classifier.mmi_scale")
                assert "mmi_scale has no effect without `mmi_iterations`" in plan.warnings[-1]


@pytest.mark.usefixtures("hub")
@pytest.mark.parametrize(("name", "recipe"), SHIPPED)
def test_each_axis_of_a_sweep_can_be_removed(name, recipe):
    today = load_plan(name).variants
    for axis in set(recipe["axes"]) - set(today[0][0] if today else ()):
        plan = plan_for(name, None, {f"sweep.{axis}": None})
        assert set(plan.variants[0][0] if plan.variants else ()) == set(recipe["axes"]) - {axis}


@pytest.mark.parametrize(
    ("case", "fallback"),
    [
        ("best-layers", "best-mlp"),
        ("best-own-frontend", "best-mlp"),
        ("own-frontend", "maxent-induced"),
        ("sweep-constraints", "maxent-induced"),
        ("trainer-giis", "maxent-induced"),
    ],
)
def test_a_recipe_for_the_first_release_gets_the_recipe_that_it_fits(case, fallback, data):
    (warning,) = phonefront.check(data.parent / f"cases/old-recipes/{case}.yaml")["warnings"]
    assert f"using the recipe '{fallback}'" in warning
