"""Printing the tables of the manual."""

import argparse
import logging
from pathlib import Path


def line(*cells):
    print("|", " | ".join(map(str, cells)), "|", flush=True)


def head(*titles):
    line(*titles)
    print("|---" * len(titles) + "|")


def run_tables(description, usual, others=()):
    """Call those that the command line names, or the `usual` ones, with its folder."""
    tables = {table.__name__: table for table in (*usual, *others)}
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("folder", type=Path)
    parser.add_argument("tables", nargs="*", metavar="TABLE", help=", ".join(tables))
    arguments = parser.parse_args()
    logging.getLogger("cobaya_indicator").setLevel(logging.ERROR)
    for table in [tables[name] for name in arguments.tables] or usual:
        print(f"\n{table.__doc__ or table.__name__}\n")
        table(arguments.folder)
