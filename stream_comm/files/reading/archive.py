"""Reading zip files: an archive of data files, or an Excel workbook."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path, PurePath, PurePosixPath
from typing import NamedTuple
from zipfile import ZipFile, ZipInfo, is_zipfile

from stream_comm.events.values import shown
from stream_comm.files.reading.workbooks import opened_sheet
from stream_comm.support.errors import InputError

MAGIC = b"PK\x03\x04"

_MAX_FILES = 1000  # the list of them is read again for each
_NO_DATA = (".", "_", "~$", "readme", "license", "licence")  # how such names begin
_WORKBOOK = "xl/workbook.xml"
_STRICT_NAMESPACE = b"purl.oclc.org/ooxml"


class Unzipped(NamedTuple):
    """The content of one file in a zip."""

    suffix: str
    note: str  # for the user: what is read, such as "a workbook"
    blocks: Iterator[bytes]


def member_names(path: Path) -> list[str]:
    """Return the names of the data files in a zip. A workbook counts as no zip, and has none."""
    with _as_input_errors(path), ZipFile(path) as archive:
        names = [member.filename for member in _data_members(archive)]
    if _WORKBOOK in names or "mimetype" in names:
        return []
    if len(names) > _MAX_FILES:
        raise InputError(f"{path} holds over {_MAX_FILES:,} files; unzip it, and give the folder")
    return names


def split_at_zip(path: Path) -> tuple[Path, str | None]:
    """Split a path such as "data.zip/edges.csv" into the zip and its member. Others have none."""
    with suppress(OSError):  # which opening the path will report
        for parent in () if path.exists() else filter(Path.is_file, path.parents):
            member = path.relative_to(parent).as_posix()
            if is_zipfile(parent) and member in member_names(parent):
                return parent, member
    return path, None


def unpacked_size(path: Path) -> int:
    """Return the bytes of all data files in a zip, as it states them."""
    with _as_input_errors(path), ZipFile(path) as archive:
        return sum(member.file_size for member in _data_members(archive))


@contextmanager
def unzipped(path: Path, member: str | None, block_bytes: int) -> Iterator[Unzipped]:
    """Open a zip's `member`, or else its only data file, or a workbook's sheet as text."""
    with _as_input_errors(path), ZipFile(path) as archive:
        names = [it.filename for it in _data_members(archive)]
        if _WORKBOOK in names:
            _refuse_strict_workbook(path, archive)
            with opened_sheet(path, block_bytes) as (note, blocks):
                yield Unzipped(".tsv", note, blocks)
            return
        if "mimetype" in names:
            raise InputError(f"{path} is an OpenDocument file; save the sheet as xlsx or CSV")
        if member is None and len(names) != 1:
            count = f"{len(names)} files, {shown(names)}"
            raise InputError(f"{path} holds {count}; unzip it, and name one")
        name = member or names[0]
        note = "" if member else f"{shown(name)} in a zip"
        with archive.open(name) as file:
            blocks = iter(lambda: file.read(block_bytes), b"")
            yield Unzipped(PurePosixPath(name.lower()).suffix, note, blocks)


def is_data_path(path: PurePath) -> bool:
    """Whether a path inside a folder or an archive may hold data: no part is a README or hidden."""
    return not any(part.lower().startswith(_NO_DATA) for part in path.parts)


def _data_members(archive: ZipFile) -> list[ZipInfo]:
    files = (info for info in archive.infolist() if not info.is_dir())
    return [info for info in files if is_data_path(PurePosixPath(info.filename))]


def _refuse_strict_workbook(path: Path, archive: ZipFile) -> None:
    """Refuse the variant of xlsx that has other namespaces, in which openpyxl finds no sheet."""
    with archive.open(_WORKBOOK) as workbook:
        if _STRICT_NAMESPACE in workbook.read(4096):
            raise InputError(
                f"{path} is a Strict Open XML workbook; save it as an Excel Workbook or as CSV"
            )


@contextmanager
def _as_input_errors(path: Path) -> Iterator[None]:
    """Turn any failure of zipfile or openpyxl into an InputError that names the file."""
    try:
        yield
    except InputError:
        raise
    except Exception as error:  # neither library has one kind of error for bad input
        raise InputError(f"{path} is damaged, or cannot be unzipped: {shown(str(error))}") from None
