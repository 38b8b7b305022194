"""Loopback servers that behave as the vendors are documented to. Their replies are synthetic."""

from tests.support.vendors.server import KEY, LOGIN, PASSWORD, Vendors
from tests.support.vendors.world import Security, World

__all__ = ["KEY", "LOGIN", "PASSWORD", "Security", "Vendors", "World"]
