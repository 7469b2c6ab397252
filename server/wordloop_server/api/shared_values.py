"""Lists and limits that the pages need too. They are served as the module `/static/shared.js`."""

import json
from typing import get_args

from wordloop.outcomes import BLOCK_KINDS, CUE_LEVELS, OUTCOMES
from wordloop.session.counting import NOT_SCORED
from wordloop.session.visit_notes import AdverseEvent, Severity, SideEffect
from wordloop_models.naming.energy import DEADLINES
from wordloop_models.tracking.estimation import Estimator
from wordloop_models.tracking.preparation import BANDS
from wordloop_models.tracking.reliability import ENOUGH
from wordloop_server.api.routes.live import REPLACED
from wordloop_server.courses.plan import USUAL_FOR_SENTENCES, CoursePlan
from wordloop_server.reports.visit_summary import NEEDED_A_CUE
from wordloop_server.storage.accounts import UserRole
from wordloop_server.storage.naming_protocols import (
    LONGEST_SHOWING,
    SHORTEST_SHOWING,
    BlockSettings,
)
from wordloop_server.visit.responses import LEAD
from wordloop_stimuli.audio import SUFFIXES
from wordloop_stimuli.languages import language_codes, language_file
from wordloop_stimuli.neuromodulation.gate_messages import StudyArm
from wordloop_stimuli.neuromodulation.protocol import LONG_TIMINGS
from wordloop_stimuli.speech.features import FEATURES


def shared_module() -> str:
    languages = {code: language_file(code) for code in language_codes()}
    values = {
        "ANSWER_LEAD": LEAD,
        "ARMS": get_args(StudyArm),
        "BANDS": BANDS,
        "CUE_LEVELS": CUE_LEVELS,
        "DEADLINE_SECONDS": {"min": DEADLINES[0], "max": DEADLINES[1]},
        "ENOUGH_RELIABILITY": ENOUGH,
        "ESTIMATORS": get_args(Estimator),
        "FEATURES": FEATURES,
        "LANGUAGES": [(code, own.name) for code, own in languages.items()],
        "LONG_TIMINGS": LONG_TIMINGS,
        "MODEL_WRITTEN": {code: own.model_written for code, own in languages.items()},
        "NEEDED_A_CUE": NEEDED_A_CUE,
        "NOT_SCORED": NOT_SCORED,
        "OUTCOMES": OUTCOMES,
        "PICTURE_KINDS": BLOCK_KINDS,
        "RELATEDNESS": get_args(AdverseEvent.model_fields["related"].annotation),
        "ROLES": get_args(UserRole),
        "SCREEN_REPLACED": REPLACED,
        "SCREEN_WORDS": {code: own.screen for code, own in languages.items()},
        "SEVERITIES": get_args(Severity),
        "SIDE_EFFECTS": get_args(SideEffect),
        "SOUND_FILES": ",".join(SUFFIXES),
        "SHOWING_SECONDS": {"min": SHORTEST_SHOWING, "max": LONGEST_SHOWING},
        "USUAL_BLOCK": BlockSettings().model_dump(exclude_none=True),
        "USUAL_FOR_SENTENCES": USUAL_FOR_SENTENCES,
        "USUAL_COURSE": CoursePlan().model_dump(exclude={"conditions"}, exclude_none=True),
    }
    return "".join(
        f"export const {name} = /** @type {{const}} */ ({json.dumps(value)});\n"
        for name, value in values.items()
    )
