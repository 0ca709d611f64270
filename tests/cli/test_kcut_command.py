import numpy as np
import pytest
import yaml
from cobaya import get_model

from cobaya_indicator import measure, mock_field, save
from cobaya_indicator.cli import main
from cobaya_indicator.paper import find_k_cut

RUN = """
theory:
  camb: {extra_args: {num_massive_neutrinos: 0}}
  cobaya_indicator.IndicatorTheory:
likelihood:
  cobaya_indicator.IndicatorLikelihood: !defaults [options, cuts]
params: {sigma8: 0.834, H0: 67.11, ombh2: 0.02207, omch2: 0.12093, ns: 0.9624, mnu: 0}
"""


def test_cobaya_loads_the_output(example, planck, tmp_path, caplog):
    command = ["kcut", "example:pysco_fine_z0", "--model", "paper"]
    assert main([*command, "-o", str(tmp_path / "cuts.yaml")]) == 0
    assert "Do not fit that same one" in caplog.text
    (tmp_path / "options.yaml").write_text("{data_file: 'example:pysco_fine_z0', model: paper}")
    (tmp_path / "run.yaml").write_text(RUN)
    with get_model(str(tmp_path / "run.yaml")) as model:
        (likelihood,) = model.likelihood.values()
    cuts = find_k_cut(example, planck.k, planck.power, model="paper")
    assert likelihood.analysis.k_cut == pytest.approx(cuts.k_cut, rel=1e-5)
    passed = np.cumprod(np.abs(cuts.departure) <= cuts.tolerance, axis=1).sum()
    assert len(likelihood.analysis.data) == 7 + passed


def test_a_folder_is_averaged(planck, tmp_path, capsys, caplog):
    table = planck.k, planck.power * (0.7 / 0.834) ** 2
    boxes = [measure(mock_field(*table, 250, 32, s), 250, 0, edges=[-0.5, 0, 1]) for s in range(3)]
    for number, box in enumerate(boxes):
        save(box, tmp_path / f"{number}.fits")
    assert main(["kcut", str(tmp_path), "--cosmology", "sigma8=0.7", "--nu", "predicted"]) == 0
    text = capsys.readouterr().out
    assert "the mean of 3 measurements" in text
    assert "Do not fit" not in caplog.text
    expected = find_k_cut(boxes, *table, nu="predicted").k_cut
    assert yaml.safe_load(text) == {"k_cut": pytest.approx(expected, rel=1e-5)}


def test_an_existing_output_is_kept(tmp_path):
    (path := tmp_path / "cuts.yaml").write_text("mine")
    assert main(["kcut", "example:pysco_fine_z0", "-o", str(path)]) == 1
    assert path.read_text() == "mine"
