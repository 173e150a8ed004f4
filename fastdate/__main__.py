"""`python -m fastdate`."""

from fastdate.cli import main

main()
