"""Checks a user's picture, and makes it fit to show."""

import contextlib
import hashlib
import io
import warnings
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import IO, TYPE_CHECKING
from xml.etree import ElementTree

from wordloop_stimuli.documents import parse_xml
from wordloop_stimuli.errors import StimulusError

if TYPE_CHECKING:
    import PIL.Image

SUFFIXES = (
    ".png", ".jpg", ".jpeg", ".jfif", ".webp", ".avif", ".bmp", ".gif", ".tif", ".tiff", ".svg",
)  # fmt: skip
_FORMATS = ("PNG", "JPEG", "WEBP", "AVIF", "BMP", "GIF", "TIFF")
MEDIA_TYPES = {".png": "image/png", ".svg": "image/svg+xml"}
LARGEST_FILE = 30 << 20
MOST_PIXELS = 150_000_000
LONGEST_SIDE = 1200


@dataclass(frozen=True)
class Image:
    content: bytes
    suffix: str

    @cached_property
    def name(self) -> str:
        """Its SHA-256 and suffix, under which it is stored, served and journalled."""
        return hashlib.sha256(self.content).hexdigest() + self.suffix


def prepare_image(content: bytes, suffix: str) -> Image:
    """A photograph is turned upright, scaled down, and saved afresh without its metadata."""
    if suffix.lower() == ".svg":
        return _checked_svg(content)
    import PIL.ImageOps

    with _opened(io.BytesIO(content)) as opened:
        opened.draft(None, (2 * LONGEST_SIDE, 2 * LONGEST_SIDE))  # a JPEG decodes smaller
        picture: PIL.Image.Image = opened
        if picture.mode in ("RGB", "L", "CMYK"):  # before any copy is made
            picture.thumbnail((LONGEST_SIDE, LONGEST_SIDE))
        PIL.ImageOps.exif_transpose(picture, in_place=True)
        if picture.mode.startswith("I"):  # 16-bit grey, which converting would turn white
            picture = picture.convert("I").point(lambda level: level / 257)
        upright = picture if picture.mode == "RGBA" else picture.convert("RGBA")
        upright.thumbnail((LONGEST_SIDE, LONGEST_SIDE))
        upright = upright.copy()
    upright.info.clear()
    saved = io.BytesIO()
    upright.save(saved, "PNG", compress_level=3)
    return Image(saved.getvalue(), ".png")


def check_size(file: IO[bytes], suffix: str) -> None:
    """From the header alone, so that a set is refused before its other pictures are worked on."""
    if suffix.lower() != ".svg":
        with _opened(file):
            pass


@contextlib.contextmanager
def _opened(file: IO[bytes]) -> Iterator["PIL.Image.Image"]:
    import PIL.Image

    too_large = StimulusError(
        f"has over {MOST_PIXELS // 10**6} million pixels, which is the limit. Make it smaller."
    )
    try:
        with warnings.catch_warnings(action="ignore", category=PIL.Image.DecompressionBombWarning):
            opened = PIL.Image.open(file, formats=_FORMATS)
            if opened.width * opened.height > MOST_PIXELS:
                raise too_large
            yield opened
    except PIL.Image.DecompressionBombError:
        raise too_large from None
    except (StimulusError, MemoryError):
        raise
    except Exception as error:  # Pillow raises many kinds for a damaged file
        cause = "its format is unknown" if isinstance(error, PIL.UnidentifiedImageError) else error
        raise StimulusError(
            f"cannot be read as a picture ({cause}). Save it again as JPEG or PNG."
        ) from error


def _checked_svg(content: bytes) -> Image:
    """Scripts may stay in it: it is only ever shown as an image, and served sandboxed."""
    try:
        tag = parse_xml(content).tag
    except (ElementTree.ParseError, ValueError, LookupError) as error:
        raise StimulusError(f"is not well-formed SVG ({error}). Save it again.") from error
    if tag != "{http://www.w3.org/2000/svg}svg":
        raise StimulusError("is not SVG that a browser would show. Save it again as plain SVG.")
    return Image(content, ".svg")
