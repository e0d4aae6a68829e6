"""Lone gathers through the command, and the signature that it saves."""

from pathlib import Path

import numpy as np
from support.gathers import CABLE, DT, air_gun, floor, left
from support.seismic_files import read_segy, write_segy

from pylops_dtb import io

MARINE = "--velocity 1500 --surface free --point-sources"


def test_one_shot_needs_the_option_and_its_saved_signature_serves_again(save, command):
    case = floor()
    save("shot.sgy", case, 1e9 * case.data)
    assert "--layered" in command(f"transform shot.sgy {MARINE} -o out.sgy", 1)
    command(f"transform shot.sgy --layered {MARINE} --keep primaries --save-wavelet found.txt -o out.sgy")
    assert left(case, read_segy("out.sgy")[None] / 1e9) < -14
    saved = io.read_wavelet("found.txt", DT)
    assert saved.wavcenter == 0 and np.corrcoef(saved.wav[:80], air_gun()[:80])[0, 1] > 0.95
    said = command(f"transform shot.sgy --layered {MARINE} --wavelet found.txt --keep primaries -o again.sgy")
    assert "set aside" not in said and left(case, read_segy("again.sgy")[None] / 1e9) < -14


def test_midpoint_gathers_with_only_offsets_in_their_headers(command):
    cases = floor(), floor(320)
    traces = 1e9 * np.concatenate([case.data[0] for case in cases])
    write_segy("cmp.sgy", traces, cdp=np.repeat([7, 8], 48), offset=np.tile(-CABLE, 2), sdepth=6, gelev=-9)
    command(f"transform cmp.sgy --layered {MARINE} --keep primaries -o out.sgy")
    for case, out in zip(cases, read_segy("out.sgy").reshape(2, 1, 48, -1), strict=True):
        assert left(case, out / 1e9) < -14


def test_two_cables_are_transformed_and_written_in_the_order_of_the_file(command):
    case, (shot, channel, side) = floor(), np.indices((2, 48, 2)).reshape(3, -1)
    aside = 0.5 * CABLE.min() * (-1) ** side
    inline = np.sqrt(CABLE[channel] ** 2 - aside**2)
    words = {"sx": 2500 * shot, "gx": 2500 * shot - 100 * inline, "gy": 100 * aside, "scalco": -100}
    write_segy("two.sgy", 1e9 * (1 + side[:, None]) * case.data[0, channel], sdepth=6, gelev=-9, **words)
    assert "Cable 2 of 2" in command(f"check two.sgy --layered {MARINE}")
    assert "Primaries" in command(f"transform two.sgy --layered {MARINE} --keep primaries -o out.sgy")
    out = read_segy("out.sgy").reshape(2, 48, 2, -1) / 1e9
    assert max(left(case, out[1:, :, k] / (1 + k)) for k in range(2)) < -14


def test_no_signature_is_saved_if_none_was_found(save, command):
    save("shot.sgy", floor(), 1e9 * floor().primaries)
    assert "text" in command(f"transform shot.sgy --layered {MARINE} --save-wavelet w.npy -o out.sgy", 1)
    said = command(f"transform shot.sgy --layered {MARINE} --save-wavelet w.txt -o out.sgy")
    assert "w.txt is not written" in said and not Path("w.txt").exists()
