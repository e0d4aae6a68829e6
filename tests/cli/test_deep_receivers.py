"""The command on a file from the sea floor."""

import numpy as np
from support import sea
from support.seismic_files import read_segy


def test_hydrophones_on_the_sea_floor(command, save):
    case = sea.on_floor(50.0 * np.arange(9), 25.0 * np.arange(17), 120, nt=140)
    save("data.sgy", case, 5 * case.data)
    printed = command(
        "transform data.sgy --velocity 1500 --wavelet wavelet.txt --surface free --keep primaries -o a.sgy"
    )
    assert "redatumed" in printed
    left, harm = case.scores(read_segy("a.sgy").reshape(case.data.shape) / 5)
    assert left < -10 and harm < 0.08
