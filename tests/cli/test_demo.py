import re

import matplotlib.pyplot as plt
import numpy as np
import pytest

from pylops_dtb.cli import demo, main


def test_the_demo_removes_the_false_reflector_and_replaces_its_own_picture(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    calls, draw = [], demo._draw
    monkeypatch.setattr(demo, "_draw", lambda *arguments: (calls.append(arguments), draw(*arguments)))
    assert main(["demo"]) == 0

    figures = dict(re.findall(r"^ +(\w+) +([\d.]+)$", capsys.readouterr().out, re.MULTILINE))
    assert float(figures["transformed"]) < 0.5 * float(figures["raw"])

    ((model, _, _, images, _),) = calls
    raw, clean, _ = images.values()
    x, z = model.axes
    middle = abs(x - 390) < 100
    # The lens is 190 m deep, so its first multiple images at 380 m, where the model is empty.
    false, target = (np.ix_(middle, abs(z - depth) < 40) for depth in (380, 500))
    assert abs(raw[false]).max() > 0.5 * abs(raw[target]).max()
    assert abs(clean[false]).max() < 0.2 * abs(clean[target]).max()

    (picture,) = tmp_path.iterdir()
    assert plt.imread(picture).std() > 0.1
    demo._check_output(picture)


def test_another_picture_is_not_overwritten(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    path = tmp_path / "pylops-dtb-demo.png"
    plt.imsave(path, np.eye(3))
    before = path.read_bytes()
    assert main(["demo"]) == 1
    assert "did not write it" in capsys.readouterr().err
    assert path.read_bytes() == before


@pytest.mark.parametrize(
    ("name", "message"), [("missing/a.png", "no folder"), ("a.pdf", ".png"), ("folder.png", "exists")]
)
def test_a_bad_output_is_refused_before_the_work(tmp_path, capsys, name, message):
    (tmp_path / "folder.png").mkdir()
    assert main(["demo", "--output", str(tmp_path / name)]) == 1
    captured = capsys.readouterr()
    assert message in captured.err
    assert not captured.out
