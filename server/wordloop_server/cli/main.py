"""The `wordloop` command."""

import functools
import io
import sqlite3
import sys
import tempfile
import traceback
from collections.abc import Callable

import typer

from wordloop.errors import USER_ERRORS
from wordloop.notes import send_notes_to
from wordloop_acquisition.visual_cpp import check_runtime
from wordloop_server.cli import (
    cohort,
    data,
    live,
    naming,
    recordings,
    rigs,
    service,
    simulation,
    story,
    study,
    treatment,
)
from wordloop_server.cli.terminal import tell
from wordloop_server.overhead import reduce_overhead

app = typer.Typer(
    help="Closed-loop EEG for picture naming and story tracking in aphasia.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
app.command()(service.demo)
app.command()(service.serve)
app.command()(service.link)
app.command()(service.stop)
app.command()(rigs.doctor)
app.command()(recordings.play)
app.command()(recordings.inspect)
app.command()(recordings.replay)
app.command()(cohort.cohort)
app.command()(simulation.simulate)
app.command()(treatment.progress)
app.command()(data.backup)
app.command()(data.restore)
app.command()(data.reindex)
app.command()(data.delete_patient)


def _group(name: str, purpose: str, **commands: Callable[..., None]) -> None:
    group = typer.Typer(help=purpose, no_args_is_help=True)
    for command_name, command in commands.items():
        group.command(command_name)(command)
    app.add_typer(group, name=name)


_group(
    "naming",
    "Predict whether pictures will be named.",
    calibrate=naming.calibrate,
    template=naming.make_template,
    predict=naming.predict,
    live=live.live,
    explore=naming.explore,
)
_group(
    "story",
    "Measure how the EEG follows a story.",
    follow=story.follow,
    live=live.live_story,
    analyze=story.analyze,
    template=story.make_template,
    source=story.source_space,
    align=story.align,
    prepare=story.prepare,
)
_group("study", "Plan a randomised study of stimulation.", plan=study.plan)
_group(
    "rig",
    "Describe an amplifier and its sensors once.",
    save=rigs.save,
    list=rigs.show,
    timing=rigs.timing,
)
_group(
    "import",
    "Bring in what you have.",
    session=data.import_session,
    pictures=data.import_pictures,
    scores=data.import_scores,
)
_group(
    "export",
    "Take sessions to other tools.",
    bids=data.export_bids,
    trials=data.export_trials,
    report=data.export_report,
)


def _prepare_output() -> None:
    if sys.stdout is None or sys.stderr is None:  # pythonw.exe, which has no window
        import platformdirs

        log = platformdirs.user_log_path("wordloop", ensure_exists=True) / "wordloop.log"
        sys.stdout = sys.stderr = log.open("a", buffering=1, encoding="utf-8")
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="replace")  # an old Windows console lacks some characters


def _run_command() -> None:
    try:
        app(prog_name="wordloop")
    except (ImportError, OSError) as error:
        if isinstance(error, ImportError) or not getattr(error, "errno", None):
            check_runtime()  # a library did not load, and this is the likeliest reason
        raise


def main() -> None:
    _prepare_output()
    reduce_overhead()
    send_notes_to(functools.cache(tell))  # each once
    try:
        _run_command()
    except USER_ERRORS as error:
        tell(f"wordloop: {error}")
        sys.exit(2)
    except sqlite3.OperationalError as error:
        tell(f"wordloop: the database cannot be used ({error}). Check the disk and its rights.")
        sys.exit(2)
    except OSError as error:
        place = f"{error.filename}: " if error.filename else ""
        tell(
            f"wordloop: {place}{error.strerror or error}. Check the path, its rights and the disk."
        )
        sys.exit(2)
    except Exception as error:
        with tempfile.NamedTemporaryFile(
            "w", -1, "utf-8", prefix="wordloop-", suffix=".txt", delete=False
        ) as file:
            traceback.print_exc(file=file)
        tell(
            f"wordloop: an unexpected error occurred ({type(error).__name__}: {error}). "
            f"Check the input. To report the fault, send the details in {file.name}."
        )
        sys.exit(1)
