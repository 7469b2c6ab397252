"""A course on one printed page."""

import io

from wordloop import about
from wordloop_server.courses.record import CourseRecord
from wordloop_server.courses.results import course_progress
from wordloop_server.courses.second_rating import second_rating
from wordloop_server.reports.printed_pages import embedded, render

_CHART_INCHES = 7.5, 3.9


def course_summary(record: CourseRecord, reader: str) -> bytes:
    from wordloop.treatment.figures import multiple_baseline  # so that the service starts sooner

    progress, chart = course_progress(record), io.BytesIO()
    if progress.effects:
        figure = multiple_baseline(progress.effects)
        figure.set_size_inches(_CHART_INCHES)
        figure.savefig(chart, format="png", dpi=130)
    return render(
        "course_summary.html",
        course=progress,
        chart=embedded(chart.getvalue()) if progress.effects else None,
        agreement=second_rating(record.store, progress.patient, progress.id, reader).agreement,
        made=about.timestamp(),
        software=about.software(),
        notice=about.NOTICE,
    )
