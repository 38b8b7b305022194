"""`python -m indexcore`."""

from indexcore.cli import main

main()
