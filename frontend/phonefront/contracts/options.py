"""Options, declared once for validation, `phonefront plugins` and the docs."""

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
