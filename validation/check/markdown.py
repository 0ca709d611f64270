"""Printing the tables of the manual, and running those that a command names."""

import argparse
import logging
from pathlib import Path

from validation.record import recorded


def line(*cells):
    print("|", " | ".join(map(str, cells)), "|", flush=True)


def head(*titles):
    line(*titles)
    print("|---" * len(titles) + "|")


def run_tables(module, description, tables, folder="DATA"):
    """Record those that the command line names, or all.

    `tables` maps each function to the files of constants that it depends on. It is called with the
    command's folder, if that has a name, and may return headline figures by name.
    """
    named = {table.__name__: table for table in tables}
    parser = argparse.ArgumentParser(description=description)
    if folder:
        parser.add_argument("folder", type=Path, metavar=folder)
    parser.add_argument("tables", nargs="*", metavar="TABLE", help=", ".join(named))
    arguments = parser.parse_args()
    if unknown := set(arguments.tables) - set(named):
        parser.error(f"there is no table {unknown.pop()}")
    logging.getLogger("cobaya_indicator").setLevel(logging.ERROR)
    for name in arguments.tables or named:
        print(f"\n{named[name].__doc__ or name}\n")
        command = " ".join(filter(None, ["python -m", module, folder, name]))
        key = f"{module.rpartition('.')[2]}.{name}"
        with recorded(key, command, tables[named[name]]) as figures:
            figures.update(named[name](*[arguments.folder] if folder else ()) or {})
