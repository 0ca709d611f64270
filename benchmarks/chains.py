"""Chains to convergence on two cores: python -m benchmarks.chains DATA [NAME ...].

Each input in yaml/ is run as two chains under MPI. `two_caps` is the input that `init` writes for a
mock in six parts. Any run is given up after MOST_CALLS. DATA holds haloes/ and cobaya_packages/.
Other rows are kept, and each one of galaxies names its calibration.
"""

import argparse
import os
import re
import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from cobaya.yaml import yaml_dump, yaml_load_file
from getdist import loadMCSamples

import cobaya_indicator as ci
from cobaya_indicator.cli import main
from cobaya_indicator.measurement.parts import Survey
from validation.check.markdown import head, line
from validation.record import MATTER, ROOT, earlier_figures, recorded

INPUTS = {path.stem: path for path in sorted((ROOT / "yaml").glob("*.yaml"))}
NAMES = *INPUTS, "two_caps"
CALLS = re.compile(r"\[(\d) : theorycollection\].*\n(?: .*\n)*? +camb\.transfers.*\((\d+) eval")
MOST_CALLS = 20_000


def two_caps(data, folder):
    from validation.check.galaxies.samples import load_boxes
    from validation.check.surveys.two_caps import catalogues, measured

    boxes = load_boxes(data / "haloes", "planck", 0.5)
    ci.save(Survey(measured(next(catalogues(boxes)), boxes)), folder / "two.fits")
    if main(["init", str(folder / "two.fits"), "-o", str(folder / "init.yaml")]):
        raise RuntimeError("init failed")
    return yaml_load_file(str(folder / "init.yaml"))


def input_for(name, data, folder):
    return two_caps(data, folder) if name == "two_caps" else yaml_load_file(str(INPUTS[name]))


def run_to_the_end(command, log):
    """Whether the chains converged, and their calls for transfer functions."""
    with log.open("w") as output:
        environment = os.environ | {"OMP_NUM_THREADS": "1"}
        process = subprocess.Popen(command, stdout=output, stderr=output, env=environment)
    while True:
        time.sleep(1)
        ended = process.poll() is not None
        calls = sum(map(int, dict(CALLS.findall(log.read_text())).values()))  # each chain's last
        if process.returncode:
            raise RuntimeError(log.read_text()[-2000:])
        if ended or calls > MOST_CALLS:
            process.terminate()
            process.wait()
            return ended, calls


def row_of(name, data):
    """Its parameters, σ8, the minutes of CPU on each core, and the calls for transfer functions."""
    with tempfile.TemporaryDirectory() as temporary:
        folder = Path(temporary)
        info = input_for(name, data, folder) | {"output": str(folder / "chain"), "timing": True}
        info["packages_path"] = str(data.absolute() / "cobaya_packages")
        info["sampler"]["mcmc"]["seed"] = 1
        (folder / "run.yaml").write_text(yaml_dump(info, sort_keys=False))
        mpirun = Path(sys.executable).with_name("mpirun")
        command = [mpirun, "-n", "2", sys.executable, "-m", "cobaya", "run", folder / "run.yaml"]
        before = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])
        converged, calls = run_to_the_end(command, folder / "log")
        options = yaml_load_file(str(folder / "chain.updated.yaml"))["likelihood"].values()
        calibration = next((x["calibration"] for x in options if "calibration" in x), "")
        if not converged:
            return ["", "not converged", "", calls, calibration]
        minutes = (sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) - before) / 120
        samples = loadMCSamples(str(folder / "chain"), settings={"ignore_rows": 0.3})
    shown, label = ("growth_index", "γ = ") if "growth_index" in samples.index else ("sigma8", "")
    sigma8 = f"{label}{samples.mean(shown):.3f} ± {samples.std(shown):.3f}"
    free = samples.paramNames.numNonDerived()
    return [free, sigma8, f"{minutes:.1f}", calls, calibration]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("names", nargs="*", metavar="NAME", help=", ".join(NAMES))
    arguments = parser.parse_args()
    for name in arguments.names or NAMES:
        found = {name: row_of(name, arguments.data)}
        with recorded("benchmarks.chains", "python -m benchmarks.chains DATA", MATTER) as rows:
            rows |= earlier_figures("benchmarks.chains") | found
            head("input", "parameters", "σ8", "minutes", "calls of CAMB", "calibration")
            for known in (known for known in NAMES if known in rows):
                line(f"`{known}`", *rows[known])
