"""`python -m compiler`."""

from .cli.main import program

program()
