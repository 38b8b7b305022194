"""Checks too heavy for the test suite. Run each from the checkout, as `python -m scripts.NAME`."""
