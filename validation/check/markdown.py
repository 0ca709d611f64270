"""Printing the tables of the manual, and running those that a command names."""

import argparse
import logging
from inspect import signature
from pathlib import Path

from validation.record import recorded


def line(*cells):
    print("|", " | ".join(map(str, cells)), "|", flush=True)


def head(*titles):
    line(*titles)
    print("|---" * len(titles) + "|")


def run_tables(module, description, tables, folder="DATA"):
    """Record those that the command line names, or all that it gives the folder for.

    `tables` maps each function to the files of constants that it depends on. One that takes an
    argument gets the command's folder. It may return headline figures by name.
    """
    named = {table.__name__: table for table in tables}
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("tables", nargs="*", metavar=f"[{folder}] TABLE", help=", ".join(named))
    words = parser.parse_args().tables
    path = Path(words.pop(0)) if words and words[0] not in named else None
    if unknown := set(words) - set(named) or (path and not path.is_dir() and {path}):
        parser.error(f"there is no table or folder {unknown.pop()}")
    needs = {name: bool(signature(table).parameters) for name, table in named.items()}
    chosen = words or [name for name in named if path or not needs[name]]
    if not path and (not chosen or any(map(needs.get, chosen))):
        parser.error(f"give the folder {folder} first")
    logging.getLogger("cobaya_indicator").setLevel(logging.ERROR)
    for name in chosen:
        print(f"\n{named[name].__doc__ or name}\n")
        command = " ".join(["python -m", module, *[folder] * needs[name], name])
        key = f"{module.rpartition('.')[2]}.{name}"
        with recorded(key, command, tables[named[name]]) as figures:
            figures.update(named[name](*[path] * needs[name]) or {})
