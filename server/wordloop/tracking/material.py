"""A story with its timing and questions, and the files that a lab's own software can play."""

import csv
from pathlib import Path

import soundfile

from wordloop.errors import InputError
from wordloop.tables.reading import read_table
from wordloop.tables.writing import as_text
from wordloop_stimuli.audio import read_sound
from wordloop_stimuli.speech.preparation import Passage
from wordloop_stimuli.speech.programme import Question, SoundPart, Step
from wordloop_stimuli.speech.transcript import Tiers, Transcript, read_textgrid, write_textgrid

QUESTION_COLUMNS = ("cue", "question", "right", "wrong", "right_picture", "wrong_picture")


def read_passage(audio: Path, textgrid: Path | None, tiers: Tiers = (None, None)) -> Passage:
    sound = read_sound(audio)
    if textgrid is None:
        return Passage(sound, Transcript(sound.duration, ()))
    return Passage(sound, transcript_of(audio, sound.duration, textgrid, tiers))


def transcript_of(audio: Path, seconds: float, textgrid: Path, tiers: Tiers) -> Transcript:
    transcript = read_textgrid(textgrid, tiers)
    if abs(transcript.duration - seconds) > 1:
        raise InputError(
            f"{textgrid.name} lasts {transcript.duration:.0f} s and {audio.name} "
            f"{seconds:.0f} s. Align this very sound."
        )
    return transcript


def read_questions(table: Path) -> list[tuple[str, Question]]:
    """Each is asked after the part in which the story says its cue."""
    columns, questions = QUESTION_COLUMNS[4:], []
    for row in read_table(table, QUESTION_COLUMNS[:4], optional=columns):
        # One picture alone would point to its answer.
        pictures = tuple(map(row.required, columns)) if any(map(row.text, columns)) else None
        choices = row.required("right"), row.required("wrong")
        question = Question(
            "comprehension", row.required("question"), choices, choices[0], pictures=pictures
        )
        questions.append((row.word("cue") or row.required("cue"), question))
    return questions


def write_programme(steps: list[Step], folder: Path) -> None:
    """`parts.csv` is a table of parts that lacks only each one's recording and onset."""
    parts: list[list[object]] = [["recording", "onset", "audio", "textgrid", "condition"]]
    questions: list[list[object]] = [["after_part", "kind", "question", "choices", "right"]]
    for step in steps:
        if not isinstance(step, SoundPart):
            questions.append(
                [len(parts) - 1, step.kind, step.text, " | ".join(step.choices), step.right]
            )
            continue
        name, sound = f"part-{len(parts):03d}", step.make_sound()
        soundfile.write(folder / f"{name}.wav", sound.samples, sound.rate, "PCM_24")
        if step.transcript:
            write_textgrid(step.transcript, folder / f"{name}.TextGrid")
        parts.append(
            ["", "", f"{name}.wav", step.transcript and f"{name}.TextGrid", step.condition]
        )
    for name, rows in (("parts", parts), ("questions", questions)):
        with (folder / f"{name}.csv").open("w", newline="", encoding="utf-8-sig") as file:
            csv.writer(file).writerows(map(as_text, row) for row in rows)
