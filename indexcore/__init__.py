"""An index calculation agent: exact, scheduled and provable."""

__version__ = "0.1.0"
