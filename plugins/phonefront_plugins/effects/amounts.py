"""The type of an option that is a number, or a range that is sampled for each utterance."""

from typing import Annotated, Any, Literal

import numpy as np
from pydantic import AfterValidator

Amount = float | dict[Literal["from", "to"], float]


def between(lowest: float, highest: float) -> Any:
    """Return the validator of an `Amount` that must lie between these limits."""

    def checked(amount: Amount) -> Amount:
        ends = [amount.get("from"), amount.get("to")] if isinstance(amount, dict) else [amount] * 2
        if ends[0] is None or ends[1] is None or not lowest <= ends[0] <= ends[1] <= highest:
            raise ValueError(
                f"should be a number or `{{from: A, to: B}}`, in {lowest} to {highest}"
            )
        return amount

    return AfterValidator(checked)


Decibels = Annotated[Amount, between(-100, 100)]


def drawn(amount: Amount, random: np.random.Generator) -> float:
    """Return the amount if it is a number, or a uniform random draw if it is a range."""
    return random.uniform(amount["from"], amount["to"]) if isinstance(amount, dict) else amount
