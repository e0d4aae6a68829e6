"""LAS files of version 3, with other names for their curves, and in several runs."""

import numpy as np
import pytest

from pylops_dtb import DataWarning, InputError, io
from pylops_dtb.core.errors import Remark

HEAD = "~Version\nVERS. {} :\nWRAP. NO :\nDLM. {} :\n~Well\nNULL. -999.25 :\n"
Z = np.arange(100.0, 120)


def section(curves, titles=("~Curve", "~A"), z=Z, separator=" "):
    columns = [z, *(np.broadcast_to(values, len(z)) for values in curves.values())]
    rows = "".join(separator.join(map(str, row)) + "\n" for row in zip(*columns, strict=True))
    lines = "".join(f"{name}{'' if ':' in name else ' :'}\n" for name in ("DEPT.M", *curves))
    return f"{titles[0]}\n{lines}{titles[1]}\n{rows}"


def read(tmp_path, text, *density, head=("2.0", "SPACE"), **options):
    (tmp_path / "well").write_text(HEAD.format(*head) + text)
    model = io.read_model(tmp_path / "well", *density, **options)
    return model.velocity, model.impedance / model.velocity


@pytest.mark.parametrize(("name", "separator"), [("COMMA", ","), ("TAB", "\t"), ("SPACE", " ")])
def test_version_3_with_two_runs_and_a_core(tmp_path, name, separator):
    def run(n, z, slowness):
        curves = {"LITH. : rock {S}": '"shale, grey"', "DT.US/M : sonic {F}": slowness, "RHOB.G/C3": 2.3}
        titles = f"~Log_Definition[{n}]", f"~Log_Data[{n}] | Log_Definition[{n}]"
        return section(curves, titles, z, separator)

    core = section({"RHOB.G/C3": 2.9}, ("~Core_Definition", "~Core_Data | Core_Definition"), Z, separator)
    text = "~Log_Parameter\nBS.MM 200 :\n" + run(1, Z[:12], 500) + core + run(2, Z[8:], 250)
    velocity, density = read(tmp_path, text, head=("3.0", name))
    np.testing.assert_allclose(np.delete(velocity, [11, 12]), [2000] * 11 + [4000] * 7)
    np.testing.assert_allclose(density, 2300)


@pytest.mark.parametrize("names", [("DT", "DT "), ("DT_1", "DT_2"), ("DT[1]", "DT[2]"), ("DT", "AC")])
def test_runs_side_by_side_are_spliced(tmp_path, names):
    upper, lower = np.where(Z < 110, 500, -999.25), np.where(Z > 105, 250, -999.25)
    velocity, _ = read(tmp_path, section({f"{names[0]}.US/M": upper, f"{names[1]}.US/M": lower}), 2000)
    np.testing.assert_allclose(np.delete(velocity, [9, 10]), [2000] * 9 + [4000] * 9)


@pytest.mark.parametrize("names", [("DTLN", "DLDN"), ("DT_EDIT", "RHOB_CDN")])
def test_units_tell_curves_of_other_names(tmp_path, names):
    rivals = {"DTSM.US/M": 900, "DT2.US/M": 900, "X.US/M : Shear": 800, "CS.M/S": 0.2, "DRHO.G/C3": 0.02}
    curves = {**rivals, "MW.G/C3": 1.2, f"{names[0]}.US/M": 500, f"{names[1]}.G/C3": 2.3}
    np.testing.assert_allclose(np.mean(read(tmp_path, section(curves)), axis=1), [2000, 2300])


def test_curves_can_be_named(tmp_path):
    text = section({"A.US/M": 500, "B.US/M": 400, "RHOB.G/C3": 2.3, "C.KG/M3": 2100})
    with pytest.raises(InputError, match=r"may be the velocity: A, B.*velocity_curve"):
        read(tmp_path, text)
    found = read(tmp_path, text, velocity_curve="b", density_curve="C")
    np.testing.assert_allclose(np.mean(found, axis=1), [2500, 2100])
    with pytest.raises(InputError, match=r"no values of 'D'. Its curves are A \(US/M\)"):
        read(tmp_path, text, velocity_curve="D")


def test_an_unneeded_curve_blocks_nothing_and_a_missing_density_is_said(tmp_path):
    for spoilt in ({"RHO.OHMM": 30}, {"RHOB.G/C3": 2300}, {"RHOB.": 2.3}):
        np.testing.assert_allclose(read(tmp_path, section({"DT.US/M": 500, **spoilt}), 2000), 2000)
    with pytest.warns(Remark, match="no density curve"), pytest.warns(DataWarning, match="'G/M' is no unit"):
        np.testing.assert_allclose(read(tmp_path, section({"DT.US/M": 500, "RHOB.G/M": 2.3}))[1], 1000)
