"""The conditions under which several systems are compared, which must be the same for all."""

from collections.abc import Sequence

from phonefront.errors import PhonefrontError
from phonefront.recipe.copies import Copy
from phonefront.recipe.loading import Changes, changes_for, conditions_of
from phonefront.recipe.plan import Plan, RecipeSource


def shared_conditions(
    plans: Sequence[Plan], named: RecipeSource | None, changes: Changes
) -> tuple[Copy, ...]:
    """Return the conditions of the recipe `named`, or else those that all the plans have.

    Of the overrides in `changes`, only `recordings` applies to the named recipe.
    """
    if named is not None:
        recordings = [change for change in changes if change[0] == "recordings"]
        return conditions_of(named, changes_for(named, recordings))
    written = [[copy.to_plain() for copy in plan.conditions] for plan in plans]
    if any(one != written[0] for one in written):
        raise PhonefrontError(
            "the recipes have different `conditions:`, but they must be compared on the same "
            "speech; name one recipe's with --conditions"
        )
    return plans[0].conditions if plans else ()
