"""Wording that messages share."""


def counted(count: int, one: str, several: str = "") -> str:
    """As in "1 trial" and "2 trials". Give `several` where more changes than a final s."""
    return f"{count} {one if count == 1 else several or one + 's'}"
