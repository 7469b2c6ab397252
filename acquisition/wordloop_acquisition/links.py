"""Files that are links, as in a dataset that DataLad or git-annex has cloned."""

from pathlib import Path

from wordloop_acquisition.errors import AcquisitionError

_POINTER = b"/annex/objects/"


def followed(path: Path) -> Path:
    """The real path, unless that has another name: an annexed file's companions lie by its link."""
    real = path.resolve()
    return real if real.name == path.name or real.is_dir() else path.parent.resolve() / path.name


def check_present(path: Path) -> None:
    if path.is_file():
        with path.open("rb") as file:
            absent = file.read(len(_POINTER)) == _POINTER
    else:
        absent = path.is_symlink() and not path.exists()
    if absent:
        raise AcquisitionError(
            f"{path} is a link to a file that is not here. In a DataLad dataset, fetch it with "
            "`datalad get`."
        )
