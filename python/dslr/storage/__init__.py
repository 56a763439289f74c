"""The model file: its bytes, and each format's schema."""

from dslr.constants import FORMAT_VERSION
from dslr.storage.file import from_bytes, load, save, to_bytes

__all__ = ["FORMAT_VERSION", "from_bytes", "load", "save", "to_bytes"]
