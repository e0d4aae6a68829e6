"""`write` never overwrites an input."""

import numpy as np
import pytest

from pylops_dtb import DataToBorn, InputError, ricker

WAV = ricker(15, 0.004)
TRACE = np.pad(np.cumsum(WAV), (0, 100))


def test_the_reference_of_a_record_that_is_not_cut_up():
    reference = TRACE.copy()
    with pytest.raises(InputError, match="overwrite the reference"):
        DataToBorn(reference, 0.004, WAV, surface="rigid").write(TRACE, reference)


@pytest.mark.parametrize("link", ["symlink_to", "hardlink_to"])
def test_the_data_under_another_name(tmp_path, link):
    np.save(tmp_path / "data.npy", TRACE)
    getattr(tmp_path / "link.npy", link)(tmp_path / "data.npy")
    data, out = (np.load(str(tmp_path / name), mmap_mode="r+") for name in ("data.npy", "link.npy"))
    with pytest.raises(InputError, match="overwrite the data"):
        DataToBorn(TRACE, 0.004, WAV, surface="rigid").write(data, out)
