"""What the service needs of anything that it presents: a block, a step of a course, or a story."""

from typing import TYPE_CHECKING, Protocol

if TYPE_CHECKING:
    from wordloop_server.visit.block_plan import CourseBlock, NamingProgress
    from wordloop_server.visit.sentence_block import SentenceProgress
    from wordloop_server.visit.story_run import StoryProgress, StorySettings


class Activity(Protocol):
    @property
    def session(self) -> str: ...

    @property
    def progress(self) -> "NamingProgress | StoryProgress | SentenceProgress": ...

    @property
    def course(self) -> "CourseBlock | None": ...

    async def run(self) -> None:
        """Present it to its end. Cancelling this stops it."""

    def rest(self) -> "StorySettings | None":
        """The settings that would present what a story has left, once it has been cut short."""
