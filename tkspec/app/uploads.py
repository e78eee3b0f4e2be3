"""The private folder for what the user hands to the page. The readers take paths, so uploads have to be files."""

from __future__ import annotations

import re
import secrets
import shutil
import tempfile
from collections.abc import AsyncIterable
from pathlib import Path

from tkspec import limits
from tkspec.errors import Location, TkspecError
from tkspec.files import cause_of

_UNSAFE = re.compile(r'[\x00-\x1f\x7f<>:"\\|?*]|^[-.]|[. ]$')
_LONGEST_NAME = 200


class Uploads:
    """Files that arrive together are a batch, in a folder of their own. A batch is never changed once it is used."""

    def __init__(self) -> None:
        self.root = Path(tempfile.mkdtemp(prefix="tkspec-")).resolve()

    def folder(self, batch: str | None = None) -> Path:
        """That of a batch, or else a new one."""
        if batch is not None and not re.fullmatch("[0-9a-f]{16}", batch):
            raise TkspecError("the upload has no valid number", fix="Reload the page.", code="bad-option")
        folder = self.root / (batch or secrets.token_hex(8))
        folder.mkdir(exist_ok=True)
        return folder

    async def receive(self, batch: str, name: str, content: AsyncIterable[bytes]) -> None:
        """`name` may have folders, as the parts of a model do."""
        folder, where, size = self.folder(batch), Location(name[-_LONGEST_NAME:]), 0
        path = folder.joinpath(*(_UNSAFE.sub("_", part[-_LONGEST_NAME:]) or "_" for part in name.split("/")))
        if len(files_in(folder)) > limits.INCLUDES:
            raise TkspecError(f"there are more than {limits.INCLUDES} files", fix="Choose fewer.", code="limit")
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
            with path.open("xb") as stream:
                async for chunk in content:
                    if (size := size + len(chunk)) <= limits.DATA_FILE_BYTES:
                        stream.write(chunk)
        except OSError as error:
            raise TkspecError(f"cannot take the file: {cause_of(error)}", where, code="cannot-write") from None
        if size > limits.DATA_FILE_BYTES:
            path.unlink()
            cause = f"the file is larger than the limit of {limits.DATA_FILE_BYTES / 1e6:g} MB"
            raise TkspecError(cause, where, "Check that it is the right file.", code="limit")

    def remove(self) -> None:
        shutil.rmtree(self.root, ignore_errors=True)


def files_in(folder: Path) -> list[Path]:
    """Those at the top come first."""
    return sorted((path for path in folder.rglob("*") if path.is_file()), key=lambda path: (len(path.parts), path))
