"""The state that is sent to the consoles."""

from typing import Annotated, Literal

from pydantic import BaseModel, Field

from wordloop.session.trial_record import TrialRecord
from wordloop_server.daemon.messages import AmplifierStatus, GateStatus, HealthStatus, SessionStatus
from wordloop_server.visit.block_plan import NamingProgress
from wordloop_server.visit.consoles import TimedNotice
from wordloop_server.visit.current_visit import VisitProgress
from wordloop_server.visit.jobs import Job
from wordloop_server.visit.screen import ScreenStatus
from wordloop_server.visit.sentence_block import SentenceProgress
from wordloop_server.visit.story_run import StoryProgress, StorySettings


class DemoState(BaseModel):
    """Only in the demo: what the clinician would have heard the virtual patient say."""

    trial: int | None = None
    said: str | None = None
    outcome: str | None = None


class Ending(BaseModel):
    """How the session's last block or story ended. A restart of the web process forgets it."""

    session: str
    how: Literal["finished", "stopped", "cut off"]
    """`stopped` means that the clinician ended it."""
    rest_of_story: StorySettings | None = Field(
        None, description="For `POST /api/session/story`, to play the parts that were not finished."
    )


class State(BaseModel):
    type: Literal["state"] = "state"
    time: float = Field(description="The LSL clock. A console returns it as its heartbeat.")
    daemon: bool
    amplifier: AmplifierStatus | None
    session: SessionStatus | None
    visit: VisitProgress | None
    gate: GateStatus
    health: HealthStatus
    subscriber_port: int
    screen: ScreenStatus
    activity: (
        Annotated[NamingProgress | StoryProgress | SentenceProgress, Field(discriminator="kind")]
        | None
    )
    ending: Ending | None
    job: Job | None
    notices: list[TimedNotice]
    demo: DemoState | None


class TrialChanged(BaseModel):
    type: Literal["trial"] = "trial"
    trial: TrialRecord
