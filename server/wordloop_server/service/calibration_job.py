"""Calibrates in a process of its own, at low priority, so that nothing live waits for it."""

import asyncio
import json
import os
import sys
from dataclasses import replace
from pathlib import Path
from typing import Literal

from pydantic import BaseModel

from wordloop_acquisition.profiles import Rig
from wordloop_models.naming.validation import Progress, no_progress
from wordloop_server.engine.threads import use_one_blas_thread
from wordloop_server.errors import USER_ERRORS
from wordloop_server.offline.calibrate import CalibrationOptions, calibrate
from wordloop_server.offline.trials import read_trials
from wordloop_server.storage.data_dir import DataDir
from wordloop_server.storage.store import Store


class Order(BaseModel):
    data_dir: Path
    patient: str
    sessions: list[str]
    options: CalibrationOptions


class Job(BaseModel):
    patient: str
    state: Literal["running", "done", "failed", "cancelled"] = "running"
    progress: float = 0.0
    error: str | None = None
    version: int | None = None
    """Of the model that it made."""


async def run_job(order: Order, job: Job) -> None:
    """Keeps `job` up to date. Cancelling the task ends the process."""
    pipe = asyncio.subprocess.PIPE
    process = await asyncio.create_subprocess_exec(
        sys.executable, "-m", __name__, stdin=pipe, stdout=pipe
    )
    assert process.stdin is not None
    assert process.stdout is not None
    try:
        process.stdin.write(order.model_dump_json().encode())
        process.stdin.close()
        async for line in process.stdout:
            for name, value in json.loads(line).items():
                setattr(job, name, value)
        if job.version is None:
            job.error = job.error or "Calibration failed; the service's terminal shows why."
        job.state = "failed" if job.error else "done"
    except asyncio.CancelledError:
        job.state = "cancelled"
        if process.returncode is None:
            process.kill()
        raise
    finally:
        await process.wait()


def carry_out(order: Order, progress: Progress = no_progress) -> int:
    """Returns the new model's version."""
    store = Store(DataDir(order.data_dir))
    folders = [store.data.session(session).path for session in order.sessions]
    trials = read_trials(folders, Rig(), scored=True)
    model = calibrate(trials, replace(order.options, patient=order.patient), progress)
    return store.patients.add_model(order.patient, model).version


def _main() -> None:
    def report(**news: object) -> None:
        print(json.dumps(news), flush=True)

    if hasattr(os, "nice"):
        os.nice(10)
    use_one_blas_thread()
    order = Order.model_validate_json(sys.stdin.buffer.read())
    try:
        report(version=carry_out(order, lambda done: report(progress=done)), progress=1.0)
    except (*USER_ERRORS, OSError) as error:
        report(error=str(error))


if __name__ == "__main__":
    _main()
