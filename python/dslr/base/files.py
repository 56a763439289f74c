"""Writing a file so that a failure leaves the old one."""

import os
import secrets
import shutil
from collections.abc import Iterable
from pathlib import Path

from dslr.errors import InputError


def resolved(path: object, argument: str = "path") -> Path:
    if not isinstance(path, str | os.PathLike) or not str(path) or "\0" in str(path):
        raise InputError(f"`{argument}` must be the name of a file, not {type(path).__name__}.")
    return Path(os.path.realpath(os.path.expanduser(os.fsdecode(path))))


def replace_file(
    path: str | os.PathLike[str], pieces: Iterable[bytes | bytearray | memoryview]
) -> None:
    target = resolved(path)
    draft = target.parent / f".dslr-{secrets.token_hex(8)}.tmp"
    try:
        if (target.exists() and not target.is_file()) or os.fsdecode(path).endswith(("/", os.sep)):
            raise InputError(f"Cannot save to {target}: it is a folder or a device, not a file.")
        try:
            with open(draft, "xb") as file:
                if target.exists():
                    shutil.copymode(target, draft)
                file.writelines(pieces)
                file.flush()
                os.fsync(file.fileno())
            os.replace(draft, target)
        finally:
            draft.unlink(missing_ok=True)
    except OSError as error:
        raise InputError(f"Cannot save to {target}: {error.strerror or error}.") from error
