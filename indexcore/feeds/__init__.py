"""Vendors' clients and the demo market, behind one interface."""
