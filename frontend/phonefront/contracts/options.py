"""Options, declared once for validation, `phonefront plugins` and the docs."""

from collections.abc import Mapping
from typing import Any

from pydantic import BaseModel, ConfigDict, Field


def option(default: Any, help: str, **limits: Any) -> Any:
    """Declare an option. `...` means no default; `limits` are pydantic's, such as `ge=1`."""
    return Field(default, description=help, **limits)


class Options(BaseModel):
    """A frozen set of typed options that refuses unknown names."""

    model_config = ConfigDict(
        extra="forbid",
        frozen=True,
        allow_inf_nan=False,
        coerce_numbers_to_str=True,  # a phone may be spelt 9
        defer_build=True,
    )

    def inactive_options(self) -> Mapping[str, str]:
        """Name the options that cannot act, given the values of the others.

        A recipe that sets one of them gets a warning, and a sweep over one is known to train the
        same system each time.

        Returns:
            For each such option, the end of the sentence "it has no effect ...". For example,
            `{"learning_rate": "unless trainer is adam"}`. By default there are none.
        """
        return {}
