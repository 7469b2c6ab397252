"""Long work, in a process of its own at low priority, so that nothing live waits for it.

Plotting and alignment load only in that process, so that the service starts sooner.
"""

import asyncio
import os
import secrets
import shutil
import sys
from dataclasses import replace
from pathlib import Path
from typing import Annotated, Literal

from pydantic import BaseModel, Field, TypeAdapter

from wordloop import tracking
from wordloop.errors import USER_ERRORS, InputError
from wordloop.files import write_whole
from wordloop.naming.calibration import CalibrationOptions, calibrate_trials
from wordloop.naming.trials import read_trials
from wordloop.notes import send_notes_to
from wordloop.session.listening import ListeningLog
from wordloop.session.replaying import replay
from wordloop.threads import use_one_blas_thread
from wordloop.tracking.material import read_passage
from wordloop_acquisition.profiles import Rig
from wordloop_acquisition.wording import counted
from wordloop_models.naming.validation import Progress, no_progress
from wordloop_server.children import meet_parent, start_child
from wordloop_server.reports.heard_stories import EXCLUDED_THEN, excluded_parts
from wordloop_server.storage.data_dir import DataDir
from wordloop_server.storage.listening_protocols import Presets
from wordloop_server.storage.store import Store
from wordloop_stimuli.audio import read_sound
from wordloop_stimuli.scripts import cut_sentences
from wordloop_stimuli.speech.transcript import write_textgrid
from wordloop_stimuli.stories import find_stories


class _Task(BaseModel):
    data_dir: Path
    patient: str | None = None
    session: str | None = None


class CalibrationTask(_Task):
    kind: Literal["calibration"] = "calibration"
    patient: str
    sessions: list[str]
    options: CalibrationOptions

    def carry_out(self, progress: Progress = no_progress) -> str:
        store = Store(DataDir(self.data_dir))
        trials = read_trials(
            [store.data.session(session).path for session in self.sessions], Rig(), scored=True
        )
        earlier = store.patients.failed_tests(self.patient)
        options = replace(self.options, patient=self.patient, earlier_tests=earlier)
        model = calibrate_trials(trials, options, progress)
        return f"Model {store.patients.add_model(self.patient, model).version} has been made."


class AnalysisTask(_Task):
    kind: Literal["analysis"] = "analysis"
    session: str
    preset: str
    language: str

    def carry_out(self, progress: Progress = no_progress) -> str:
        data = DataDir(self.data_dir)
        folder = data.session(self.session)
        preset, excluded = Presets(data).get(self.preset), excluded_parts(folder)
        result = tracking.analyze(
            folder.path, preset=preset, language=self.language, progress=progress
        )
        out = ListeningLog(folder).analyses / self.preset
        shutil.rmtree(out, ignore_errors=True)
        result.save(out)
        write_whole(out / EXCLUDED_THEN, str(excluded).encode())
        return "The analysis is ready."


class AlignmentTask(_Task):
    kind: Literal["alignment"] = "alignment"
    story: str
    text: str
    language: str

    def carry_out(self, progress: Progress = no_progress) -> str:
        from wordloop_stimuli.speech.align import align

        story = find_stories(DataDir(self.data_dir).stories)[self.story]
        aligned, draft = (
            align(read_sound(story.path), self.text, progress, self.language),
            story.textgrid.with_suffix(".tmp"),
        )
        write_textgrid(aligned.transcript, draft)
        write_whole(story.textgrid, draft.read_bytes())
        write_whole(story.language_note, self.language.encode())
        draft.unlink()
        return " ".join(aligned.remarks())


class ScriptTask(_Task):
    kind: Literal["script"] = "script"
    story: str
    name: str

    def carry_out(self, progress: Progress = no_progress) -> str:
        store = Store(DataDir(self.data_dir))
        story = find_stories(store.data.stories)[self.story]
        passage = read_passage(story.path, story.textgrid)
        spoken = cut_sentences(passage.sound, passage.transcript, story.language)
        store.scripts.add(self.name, story.language, spoken)
        count = counted(len(store.scripts.get(self.name).sentences), "sentence")
        return f"The script has {count}. Listen to their beats before you use it."


class ReportTask(_Task):
    kind: Literal["report"] = "report"
    session: str

    def carry_out(self, progress: Progress = no_progress) -> str:
        from wordloop_server.reports.visit_report import session_report

        store = Store(DataDir(self.data_dir))
        report = session_report(store, self.session, progress)
        write_whole(store.data.session(self.session).report_file, report)
        return "The report is ready."


class VerificationTask(_Task):
    kind: Literal["verification"] = "verification"
    session: str

    def carry_out(self, progress: Progress = no_progress) -> str:
        again = replay(DataDir(self.data_dir).session(self.session), None, progress)
        if again.differences:
            raise InputError(
                f"{counted(len(again.differences), 'result differs', 'results differ')} from the "
                "live session's. "
                f"The first: {again.differences[0]}"
            )
        return (
            f"Identical: {len(again.predictions)} trials and {len(again.tracking)} tracking "
            "updates came out as they did live."
        )


Task = CalibrationTask | AnalysisTask | AlignmentTask | ScriptTask | ReportTask | VerificationTask
_TASK: TypeAdapter[Task] = TypeAdapter(Annotated[Task, Field(discriminator="kind")])


class JobNews(BaseModel):
    """One line from the job's process: all that is known so far."""

    progress: float = 0.0
    result: str | None = None
    error: str | None = None
    notes: list[str] = []


class Job(JobNews):
    kind: Literal["calibration", "analysis", "alignment", "script", "report", "verification"]
    id: str = Field(default_factory=lambda: secrets.token_hex(4))
    patient: str | None
    session: str | None
    state: Literal["running", "done", "failed", "cancelled"] = "running"

    @classmethod
    def of(cls, task: Task) -> "Job":
        return cls(kind=task.kind, patient=task.patient, session=task.session)


async def run_job(task: Task, job: Job) -> None:
    """Keeps `job` up to date. Cancelling the task ends the process."""
    process = None
    try:
        process = await start_child(__name__, low_priority=True)
        assert process.stdin is not None
        assert process.stdout is not None
        process.stdin.write(task.model_dump_json().encode())
        process.stdin.close()
        async for line in process.stdout:
            for name, value in JobNews.model_validate_json(line):
                setattr(job, name, value)
    except asyncio.CancelledError:
        job.state = "cancelled"
        if process and process.returncode is None:
            process.kill()
        raise
    finally:
        if job.state == "running":
            if job.result is None:
                job.error = job.error or f"The {job.kind} failed; the service's output shows why."
            job.state = "failed" if job.error else "done"
        if process:
            await process.wait()


def _main() -> None:
    with meet_parent() as parent:
        task = _TASK.validate_json(parent.read())
    reports, sys.stdout = sys.stdout, sys.stderr  # a library's own prints must not pass for news

    news = JobNews()

    def report() -> None:
        print(news.model_dump_json(), file=reports, flush=True)

    def report_note(note: str) -> None:
        if note not in news.notes:
            news.notes.append(note)
            report()

    def report_progress(done: float) -> None:
        news.progress = done
        report()

    os.umask(0o077)
    use_one_blas_thread()
    send_notes_to(report_note)
    try:
        news.result = task.carry_out(report_progress)
        news.progress = 1.0
    except (*USER_ERRORS, OSError) as error:
        news.error = str(error)
    report()


if __name__ == "__main__":
    _main()
