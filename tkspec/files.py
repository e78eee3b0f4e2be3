"""Reading users' files within a size limit, and writing them so that nothing is lost."""

from __future__ import annotations

import errno
import hashlib
import os
import shutil
import stat
import uuid
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from pathlib import Path

from tkspec.errors import Location, TkspecError, option

PathLike = str | os.PathLike[str]

_OUTPUTS: ContextVar[list[tuple[PathLike, str]] | None] = ContextVar("outputs", default=None)
_FOLDERS: ContextVar[tuple[Path, ...] | None] = ContextVar("folders", default=None)
_MOST_LINKS = 40
_WRITING_FIXES = {
    errno.ENOENT: "Check that its folder exists.",
    errno.EACCES: "Choose another name or folder, or change its permissions.",
    errno.EISDIR: "Give the name of a file.",
}
_SUFFIXES = {
    "csv": (".csv",),
    "tsv": (".tsv", ".tab"),
    "json": (".json",),
    "xlsx": (".xlsx",),
    "markdown": (".md", ".markdown"),
    "latex": (".tex",),
    "mermaid": (".mmd", ".mermaid"),
    "html": (".html", ".htm"),
    "yaml": (".yaml", ".yml"),
    "sbml": (".xml", ".sbml"),
    "python": (".py",),
    "other": (
        *(".xls", ".xlsm", ".xlsb", ".ods", ".doc", ".docx", ".odt", ".rtf", ".ppt", ".pptx", ".ipynb", ".toml"),
        *(".pdf", ".png", ".svg", ".jpg", ".jpeg", ".gif", ".eps", ".tif", ".tiff", ".zip", ".gz", ".bz2", ".xz"),
        *(".parquet", ".feather", ".arrow", ".h5", ".hdf5", ".nc", ".npy", ".npz", ".pkl", ".pickle", ".sqlite"),
        *(".mat", ".rds", ".rda", ".rdata", ".sav", ".dta", ".xpt", ".sas7bdat"),
    ),
}
_PROMISED = {suffix: name for name, suffixes in _SUFFIXES.items() for suffix in suffixes}
_READABLE_AS = {("json", "yaml"), ("text", "markdown"), ("mermaid", "markdown")}


def read_bytes(path: PathLike, limit: int) -> bytes:
    """The file's content, unless it is missing, unreadable, longer than `limit` bytes, or about to be overwritten."""
    where = Location(str(path))
    check_reach(path, where)
    check_input(path)
    try:
        with open(path, "rb") as stream:
            content = stream.read(limit + 1)
    except (OSError, ValueError) as error:
        fix = "" if getattr(error, "errno", None) == errno.ELOOP else "Check the path."
        raise TkspecError(f"cannot read the file: {cause_of(error)}", where, fix, code="cannot-read") from None
    if len(content) > limit:
        raise TkspecError(
            f"the file is larger than the limit of {limit / 1e6:g} MB",
            where,
            "Check that it is the right file.",
            code="limit",
        )
    return content


@contextmanager
def confined(*folders: PathLike) -> Iterator[None]:
    """Within the body, it is an error to read a user's file that is not in one of these folders, or below it."""
    token = _FOLDERS.set(tuple(Path(os.path.realpath(folder)) for folder in folders))
    try:
        yield
    finally:
        _FOLDERS.reset(token)


def check_reach(path: PathLike, where: Location | None) -> None:
    """Refuse a path that `confined` rules out. Call it before asking whether the file exists, which would tell."""
    if (folders := _FOLDERS.get()) is None:
        return
    # The path as written comes first: following the links of one on a Windows share would ask another computer.
    for resolve in (os.path.abspath, os.path.realpath):
        with suppress(ValueError):  # a null character
            if any(map(Path(resolve(path)).is_relative_to, folders)):
                continue
        raise TkspecError(
            "the file lies outside the model's folder, and no other folder may be read here",
            where,
            "Put a copy beside the model, and give its name.",
            code="outside-folder",
        )


@contextmanager
def guarding(output: PathLike | None = None) -> Iterator[None]:
    """Within the body, it is an error to read `output`, or any file that is given to `declare_output`.

    Inputs are read before the work starts, so a result that would replace one is refused at once.
    """
    token = _OUTPUTS.set(list(_OUTPUTS.get() or ()))
    try:
        if output is not None:
            declare_output(output, option("output", flag="-o"))
        yield
    finally:
        _OUTPUTS.reset(token)


def declare_output(path: PathLike, given_as: str) -> None:
    """Check now that `path` can be written later. `given_as` is the option that names it."""
    with _write_errors(path):
        _file_to_replace(path)
    if (outputs := _OUTPUTS.get()) is not None:
        outputs.append((path, given_as))


def check_input(path: PathLike) -> None:
    """Refuse an input that is also a declared output, under any name or link."""
    for output, given_as in _OUTPUTS.get() or ():
        if os.path.isfile(output) and os.path.isfile(path) and os.path.samefile(output, path):
            raise TkspecError(
                f"this would overwrite an input file, {path}",
                Location(str(output)),
                f"Choose another name for {given_as}.",
                code="overwrites-input",
            )


def format_for(output: PathLike | None, offered: Sequence[str], asked: str | None = None) -> str:
    """The format that an option `asked` for, or else the one that the suffix promises, or else the first `offered`.

    A suffix such as `.txt` promises nothing. One that promises another format is refused.
    """
    suffix = Path(output or "").suffix.lower()
    promised = _PROMISED.get(suffix)
    if promised is None or (asked, promised) in _READABLE_AS:
        return asked or offered[0]
    if promised in ([asked] if asked else offered):
        return promised
    fitting = [_SUFFIXES.get(name, (".txt",))[0] for name in dict.fromkeys([asked] if asked else offered)]
    cause = f"{asked} was asked for, but the name ends in" if asked else "this result cannot be written as"
    raise TkspecError(
        f"{cause} {suffix}",
        Location(str(output)),
        f"End the name in {' or '.join(filter(None, [', '.join(fitting[:-1]), fitting[-1]]))}.",
        code="wrong-suffix",
    )


def write_text(path: PathLike, text: str) -> None:
    """Write UTF-8 text, all of it or none."""
    write_bytes(path, text.encode("utf-8", "backslashreplace"))


def write_bytes(path: PathLike, content: bytes) -> None:
    """Replace a file only once all of it is written. A pipe, a device or `/dev/stdout` is written through."""
    with _write_errors(path):
        target = _file_to_replace(path)
        if target is None:
            # Opening /dev/stdout by name would empty the file that the shell appends to.
            number = _descriptor(path)
            with open(path if number is None else os.dup(number), "wb") as stream:
                stream.write(content)
            return
        scratch = target.with_name(f".{uuid.uuid4().hex[:12]}")
        try:
            scratch.write_bytes(content)
            with suppress(FileNotFoundError):
                shutil.copymode(target, scratch)
            os.replace(scratch, target)
        finally:
            scratch.unlink(missing_ok=True)


def would_replace(path: PathLike) -> bool:
    """Whether writing to `path` would take the place of a file."""
    return os.path.isfile(path) and _descriptor(path) is None


def _file_to_replace(path: PathLike) -> Path | None:
    """Where the links lead; None for a stream. Raises the `OSError` that writing would."""
    if (number := _descriptor(path)) is not None:
        os.fstat(number)
        return None
    with suppress(FileNotFoundError):
        mode = os.stat(path).st_mode
        if stat.S_ISDIR(mode):
            raise OSError(errno.EISDIR, "it is a folder")
        if not stat.S_ISREG(mode):
            return None
        # A rename needs no right to the file, and root has every right, so the file's own mode is asked too.
        if not mode & 0o222 or not os.access(path, os.W_OK):
            raise OSError(errno.EACCES, "it is read-only")
    target = Path(os.path.realpath(path))
    os.stat(target.parent)
    if not os.access(target.parent, os.W_OK):
        raise OSError(errno.EACCES, "its folder is read-only")
    return target


def _descriptor(path: PathLike) -> int | None:
    """The number of the open file that a name such as `/dev/stdout` or `/dev/fd/3` stands for."""
    link = Path(path)
    for _ in range(_MOST_LINKS):
        if link.name.isdecimal() and os.path.realpath(link.parent) == os.path.realpath("/dev/fd"):
            return int(link.name)
        if not os.path.islink(link):
            break
        link = link.parent / link.readlink()
    return None


@contextmanager
def _write_errors(path: PathLike) -> Iterator[None]:
    try:
        yield
    except BrokenPipeError:
        raise
    except (OSError, ValueError) as error:
        fix = _WRITING_FIXES.get(getattr(error, "errno", 0), "")
        raise TkspecError(
            f"cannot write the file: {cause_of(error)}", Location(str(path)), fix, code="cannot-write"
        ) from None


def digest(text: str) -> str:
    return hashlib.sha256(text.encode()).hexdigest()


def cause_of(error: Exception) -> str:
    """The system's reason, such as `no space left on device`."""
    return (getattr(error, "strerror", None) or str(error)).lower()


def bundled(folder: str) -> Path:
    """`schema` or `models`: inside the package when installed, and beside it in a checkout."""
    inside = Path(__file__).parent / folder
    return inside if inside.is_dir() else Path(__file__).parent.parent / folder
