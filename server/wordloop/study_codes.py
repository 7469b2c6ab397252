"""Patients are known by study codes, never by name."""

import re

from wordloop.errors import InputError


def check_study_code(code: str) -> str:
    """Return it without the spaces that come with copying and pasting."""
    code = code.strip()
    if not re.fullmatch(r"[A-Za-z0-9][A-Za-z0-9_-]{0,31}", code):
        raise InputError(
            f"{code!r} is not a study code. Use up to 32 letters, digits, - and _; never a name."
        )
    return code
