"""`python -m perfsamp`."""

from perfsamp.cli import main

main()
