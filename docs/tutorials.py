"""Run a tutorial's commands as the site is built, and show what they print below them.

A page asks for that with `run: true` in its front matter. Its commands run in a scratch folder.
"""

import os
import re
import shlex
import subprocess
import sys
import tempfile
from pathlib import Path

BLOCK = re.compile(r"```sh\n(.*?)```", re.DOTALL)
FRONT = "---\nrun: true\n---\n"


def run_page(text, docs):
    """The page, with each block's output after it."""
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "docs").symlink_to(docs)

        def with_output(block):
            lines = block[1].replace("\\\n", " ").splitlines()
            printed = "".join(_run(shlex.split(line), folder) for line in lines)
            return f"{block[0]}\n\n```text\n{printed}```" if printed else block[0]

        return BLOCK.sub(with_output, text)


def _run(words, folder):
    program, environment = Path(sys.executable).with_name(words[0]), {"OMP_NUM_THREADS": "1"}
    done = subprocess.run(
        [program, *words[1:]],
        cwd=folder,
        env=os.environ | environment,
        capture_output=True,
        text=True,
    )
    if done.returncode:
        raise RuntimeError(f"{shlex.join(words)} failed:\n{done.stderr}")
    return done.stdout


def setup(app):
    def read(app, name, source):
        if source[0].startswith(FRONT):
            source[0] = run_page(source[0].removeprefix(FRONT), app.srcdir)

    app.connect("source-read", read)
    return {"parallel_read_safe": True}
