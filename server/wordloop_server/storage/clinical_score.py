"""A test result, such as the WAB."""

import datetime

from pydantic import BaseModel


class ClinicalScore(BaseModel):
    patient: str
    date: datetime.date
    test: str
    score: float


def doubt_about_date(date: datetime.date) -> str | None:
    """A day's grace allows for another time zone."""
    if date > datetime.date.today() + datetime.timedelta(days=1):
        return f"The date {date} is in the future."
    return f"The date {date} is before 1970." if date.year < 1970 else None
