"""A course's probes as the rows that the library analyses, and as the table that it reads."""

from wordloop.session.trial_record import TrialRecord
from wordloop.tables.writing import csv_of
from wordloop.treatment.probes import ProbedWord
from wordloop_server.courses.plan import phase_of_list
from wordloop_server.courses.record import CourseRecord, score_of
from wordloop_server.courses.register import Course, WordList

BASELINE_WORDS = "All words"
_BEATS = {"stress": "beats on the stress", "even": "evenly spaced beats", "none": "no beats"}


def lists_of(course: Course) -> list[WordList]:
    unsplit = WordList(name=BASELINE_WORDS, treated=False, items=course.baseline_items)
    return course.lists if course.is_split else [unsplit]


def condition_of(course: Course, own: WordList) -> str:
    if own.beats:
        return f"treated with {_BEATS[own.beats]}"
    if not own.protocol:
        return "treated" if own.treated else "untreated"
    protocols = " or ".join(course.possible_protocols(own))
    return f"treated with {protocols}, {'blinded' if course.blinded else own.arm}"


def targets_of(record: CourseRecord) -> dict[str, str]:
    """Each item's word as it was last asked, so that a renamed word stays one word."""
    return {t.item: t.target or t.item for own in record.trials.values() for t in own if t.item}


def probed_words(record: CourseRecord) -> list[tuple[ProbedWord, TrialRecord]]:
    course, probed = record.course, []
    held = record.probes()
    has_begun = [
        any(phase_of_list(course.plan, record.steps, p.step, place) != "baseline" for p in held)
        for place in range(len(course.lists))
    ]
    for place, own in enumerate(lists_of(course)):
        had = record.n_treatments_had(own) if own.treated and has_begun[place] else None
        for probe in held:
            phase = phase_of_list(course.plan, record.steps, probe.step, place)
            for trial in (trial for trial in probe.answers if trial.item in own.items):
                item, (correct, words) = trial.item or "", score_of(trial)
                word = ProbedWord(
                    *(course.patient, own.name, phase, probe.number),
                    label=str(record.dates[probe.step.number]),
                    item=item,
                    correct=correct,
                    untreated=not own.treated,
                    words=words,
                    match=str(own.items.index(item) + 1) if course.matched else None,
                    is_reference=own.beats == "none",
                    treatments=had,
                )
                probed.append((word, trial))
    return probed


def probes_csv(record: CourseRecord) -> bytes:
    course, targets = record.course, targets_of(record)
    conditions = {own.name: condition_of(course, own) for own in lists_of(course)}
    scores = ["words_correct", "words"] if course.plan.script else ["outcome"]
    header = ["patient", "list", "condition", "phase", "visit", "date", "item", *scores]
    rows = (
        [
            *(word.patient, word.word_list, conditions[word.word_list], word.phase),
            *(int(word.visit), word.label, targets[word.item]),
            *((word.correct, word.words) if course.plan.script else (trial.outcome,)),
            *(word.match, word.treatments, word.item),
        ]
        for word, trial in sorted(probed_words(record), key=lambda pair: pair[0].visit)
    )
    return csv_of([*header, "match", "treatments", "picture"], rows)
