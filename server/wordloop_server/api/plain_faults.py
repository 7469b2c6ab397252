"""Says what a field takes, in words that a page can put after the field's label."""

from collections.abc import Mapping
from typing import Any

from pydantic import BaseModel

_TAKES = {
    "missing": "is needed",
    "greater_than": "takes a number above {gt:g}",
    "greater_than_equal": "takes a number of {ge:g} or more",
    "less_than": "takes a number below {lt:g}",
    "less_than_equal": "takes a number of {le:g} or less",
    "finite_number": "takes a number",
    "float_type": "takes a number",
    "float_parsing": "takes a number",
    "int_type": "takes a whole number",
    "int_parsing": "takes a whole number",
    "int_from_float": "takes a whole number",
    "bool_type": "takes yes or no",
    "bool_parsing": "takes yes or no",
    "string_type": "takes text",
    "string_too_short": "takes at least {min_length} characters",
    "string_too_long": "takes at most {max_length} characters",
    "too_short": "takes at least {min_length}",
    "too_long": "takes at most {max_length}",
    "literal_error": "takes {expected}",
    "extra_forbidden": "is not known",
    # Only names have patterns.
    "string_pattern_mismatch": "takes a short name of letters, digits, spaces and . , ( ) + - _",
}


class FieldFault(BaseModel):
    field: str
    """Its place in the request, with dots. It is empty if the fault lies between fields."""
    message: str

    @classmethod
    def of(cls, fault: Mapping[str, Any]) -> "FieldFault":
        limits, template = fault.get("ctx", {}), _TAKES.get(fault["type"])
        if fault["type"] == "string_too_short" and limits["min_length"] == 1:
            template = _TAKES["missing"]
        own = str(fault["msg"]).removeprefix("Value error, ")
        message = template.format(**limits) if template else own
        return cls(
            field=_printable(".".join(map(str, fault["loc"][1:]))), message=_printable(message)
        )


def _printable(text: str) -> str:
    return text.encode(errors="replace").decode()
