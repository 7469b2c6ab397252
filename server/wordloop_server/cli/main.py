"""The `wordloop` command."""

import io
import sys

import typer

from wordloop_server.cli import live, naming, recordings, service, story
from wordloop_server.cli.terminal import tell
from wordloop_server.errors import USER_ERRORS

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
app.command()(recordings.play)
app.command()(recordings.inspect)
app.command()(recordings.replay)

naming_app = typer.Typer(help="Predict whether pictures will be named.", no_args_is_help=True)
naming_app.command()(naming.calibrate)
naming_app.command()(naming.predict)
naming_app.command()(live.live)
naming_app.command()(naming.explore)
app.add_typer(naming_app, name="naming")

story_app = typer.Typer(help="Measure how the EEG follows a story.", no_args_is_help=True)
story_app.command()(story.follow)
app.add_typer(story_app, name="story")


def main() -> None:
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="replace")  # an old Windows console lacks some characters
    try:
        app(prog_name="wordloop")
    except USER_ERRORS as error:
        tell(f"wordloop: {error}")
        sys.exit(2)
    except OSError as error:
        place = f"{error.filename}: " if error.filename else ""
        tell(
            f"wordloop: {place}{error.strerror or error}. Check the path, its rights and the disk."
        )
        sys.exit(2)
