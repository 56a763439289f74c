"""The model file: its bytes, each format's schema, and the frozen model of format 1."""

from dslr.storage.file import FORMAT_VERSION, from_bytes, load, save, to_bytes

__all__ = ["FORMAT_VERSION", "from_bytes", "load", "save", "to_bytes"]
