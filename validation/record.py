"""What a command prints is stored in results/, and written into the pages that show it.

A page marks the place with `<!-- results: NAME -->` and `<!-- end -->`. After adding such a place,
`python -m validation.record` fills it from what is stored.
"""

import hashlib
import io
import json
import re
import sys
from contextlib import contextmanager, redirect_stdout
from pathlib import Path

import numpy as np

from cobaya_indicator.common.output import atomic_output
from cobaya_indicator.model.galaxies.calibration import NAMES
from validation.calibrate.constants import DATA

ROOT = Path(__file__).parents[1]
RESULTS = ROOT / "validation" / "results"
PLACE = re.compile(r"(<!-- results: (\S+) -->\n).*?(<!-- end -->)", re.DOTALL)

# The files of constants that each model reads.
MATTER = ("calibration.json", "residuals.npz")
EXACT = (*MATTER, "exact_calibration.npz")
CUBES, RODS = ((f"{shape}_{NAMES[-1]}.npz",) for shape in ("cubes", "rods"))


def digest(name):
    """Of the numbers in a file of constants."""
    if name.endswith(".npz"):
        with np.load(DATA / name) as arrays:
            content = b"".join(arrays[key].tobytes() for key in sorted(arrays))
    else:
        content = json.dumps(json.loads((DATA / name).read_text()), sort_keys=True).encode()
    return hashlib.sha256(content).hexdigest()[:16]


def stored(name):
    return json.loads((RESULTS / f"{name}.json").read_text(encoding="utf-8"))


def changed_constants(result):
    return [file for file, old in result["constants"].items() if digest(file) != old]


def earlier_figures(name):
    """Those that were last recorded, unless the constants have changed since."""
    if not (RESULTS / f"{name}.json").exists() or changed_constants(result := stored(name)):
        return {}
    return result.get("figures", {})


def pages():
    return [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]


def filled(text):
    """A page, with the stored results in their places."""

    def fill(match):
        if not (RESULTS / f"{match[2]}.json").exists():
            return match[0]
        result = stored(match[2])
        lines = "\n".join(result["lines"])
        old = [x for x in NAMES[:-1] if any(x in file for file in result["constants"])]
        made = f", as it ran with the calibration {old[0]}" if old else ""
        return f"{match[1]}{lines}\n\nFrom `{result['command']}`{made}.\n{match[3]}"

    return PLACE.sub(fill, text)


def _write(path, text):
    with atomic_output(path, overwrite=True) as temporary:
        temporary.write_text(text, encoding="utf-8")


def update_pages():
    for page in pages():
        if (text := filled(old := page.read_text(encoding="utf-8"))) != old:
            _write(page, text)


class _Copy(io.StringIO):
    def __init__(self):
        super().__init__()
        self._terminal = sys.stdout

    def write(self, text):
        print(text, end="", file=self._terminal, flush=True)
        return super().write(text)


@contextmanager
def recorded(name, command, constants=()):
    """Store what the block prints, if it runs to its end. It yields a dict for headline figures."""
    figures = {}
    with redirect_stdout(_Copy()) as copy:
        yield figures
    result = {
        "command": command,
        "constants": {file: digest(file) for file in constants},
        "lines": copy.getvalue().strip().splitlines(),
        **({"figures": figures} if figures else {}),
    }
    text, path = json.dumps(result, indent=1, ensure_ascii=False) + "\n", RESULTS / f"{name}.json"
    if not path.exists() or path.read_text(encoding="utf-8") != text:
        _write(path, text)
        update_pages()


if __name__ == "__main__":
    update_pages()
