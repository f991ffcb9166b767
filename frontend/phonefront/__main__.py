"""Lets `python -m phonefront` run the command line."""

from phonefront.cli import main

main()
