"""Patients, and the numbered versions of each one's model."""

import contextlib
import datetime
import sqlite3
from itertools import takewhile

from pydantic import BaseModel

from wordloop import about
from wordloop.errors import Conflict, InputError, NotFound
from wordloop.files import sha256, write_whole
from wordloop.session.model_file import read_model
from wordloop.session.visit_notes import read_notes
from wordloop.study_codes import check_study_code
from wordloop_models.naming.model import NamingModel
from wordloop_models.naming.verdict import FEWEST_OF_EACH, Deadline
from wordloop_server.storage.clinical_score import ClinicalScore
from wordloop_server.storage.data_dir import DataDir
from wordloop_server.storage.database import Database
from wordloop_stimuli.languages import language_file


class Patient(BaseModel):
    code: str
    created: str


class ModelVersion(BaseModel):
    sha256: str
    patient: str
    version: int
    created: str
    validated: bool
    auc: float | None
    eeg_auc: float | None
    """From the EEG alone. It differs from `auc` if the model also uses the word."""
    simulated: bool


class Patients:
    def __init__(self, data: DataDir, database: Database) -> None:
        self._data, self._database = data, database

    def all(self) -> list[Patient]:
        return [
            Patient(**row) for row in self._database.rows("SELECT * FROM patients ORDER BY code")
        ]

    def get(self, code: str) -> Patient:
        for row in self._database.rows("SELECT * FROM patients WHERE code = ?", code):
            return Patient(**row)
        raise NotFound(f"There is no patient {code!r}. Add the patient first.")

    def add(self, code: str) -> Patient:
        code = check_study_code(code)
        try:
            self._database.change(
                "INSERT INTO patients (code, created) VALUES (?, ?)", code, about.timestamp()
            )
        except sqlite3.IntegrityError:
            raise Conflict(f"There is already a patient {code}. Choose another code.") from None
        return self.get(code)

    def language(self, code: str | None) -> str:
        """Where none has been chosen, that of the screen at the latest visit."""
        for row in self._database.rows("SELECT language FROM patients WHERE code = ?", code):
            if row["language"]:
                return str(row["language"])
        query = "SELECT id FROM sessions WHERE patient = ? ORDER BY started DESC"
        for row in self._database.rows(query, code):
            if (folder := self._data.session(row["id"])).notes_file.exists():
                with contextlib.suppress(InputError):
                    return read_notes(folder).display.language
        return "en"

    def set_language(self, code: str, language: str) -> None:
        language_file(language)
        statement = "UPDATE patients SET language = ? WHERE code = ?"
        self._database.change(statement, language, self.get(code).code)

    def scores(self, code: str) -> list[ClinicalScore]:
        query = "SELECT * FROM clinical_scores WHERE patient = ? ORDER BY date, test"
        return [ClinicalScore(**row) for row in self._database.rows(query, self.get(code).code)]

    def add_scores(self, scores: list[ClinicalScore]) -> None:
        with self._database.transaction() as connection:
            connection.executemany(
                "INSERT OR REPLACE INTO clinical_scores VALUES (:patient, :date, :test, :score)",
                [score.model_dump(mode="json") for score in scores],
            )

    def remove_score(self, code: str, date: datetime.date, test: str) -> None:
        statement = "DELETE FROM clinical_scores WHERE patient = ? AND date = ? AND test = ?"
        if not self._database.change(statement, self.get(code).code, date.isoformat(), test):
            raise NotFound(f"Patient {code} has no {test!r} score of {date}.")

    def models(self, code: str) -> list[ModelVersion]:
        """Newest first."""
        query = "SELECT * FROM models WHERE patient = ? ORDER BY version DESC"
        return [ModelVersion(**row) for row in self._database.rows(query, self.get(code).code)]

    def model(self, code: str, version: int) -> ModelVersion:
        for model in self.models(code):
            if model.version == version:
                return model
        raise NotFound(f"Patient {code} has no model {version}.")

    def failed_tests(self, code: str) -> list[Deadline]:
        """The deadline of each calibration since the last validated one, oldest first.

        One with too few trials to be validated has risked nothing, and an exact repeat counts once.
        """
        failed = takewhile(lambda version: not version.validated, self.models(code))
        models = [read_model(self._data.model_file(version.sha256)) for version in failed]
        tests = {
            (model.provenance.trials_sha256, model.provenance.seed, model.auc): model
            for model in reversed(models)
            if min(model.evidence.n_correct, model.evidence.n_incorrect) >= FEWEST_OF_EACH
        }
        return [
            "auto" if model.evidence.deadline_was_chosen else model.settings.deadline
            for model in tests.values()
        ]

    def add_model(self, code: str, model: NamingModel) -> ModelVersion:
        content = model.model_dump_json().encode()
        digest, provenance = sha256(content), model.provenance
        write_whole(self._data.model_file(digest), content)
        self._database.change(
            "INSERT OR IGNORE INTO models SELECT ?, ?, coalesce(max(version), 0) + 1, "
            "?, ?, ?, ?, ? FROM models WHERE patient = ?",
            *(
                digest,
                code,
                provenance.created,
                model.validated,
                model.auc,
                provenance.simulated,
                model.eeg_auc,
                code,
            ),
        )
        return next(version for version in self.models(code) if version.sha256 == digest)
