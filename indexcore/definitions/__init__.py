"""Indices as data: the schema of a definition, how one is read, and the built-in ones."""

from indexcore.definitions.reading import BUILT_IN, built_in, parse, read
from indexcore.definitions.schema import Definition
from indexcore.definitions.versions import Versions, from_version, to_version

__all__ = ["BUILT_IN", "Definition", "Versions", "built_in", "from_version", "parse", "read", "to_version"]
