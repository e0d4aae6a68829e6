"""Records of two components, from a lattice of masses and springs with a free top."""

import numpy as np
import pytest
from pylops.utils import dottest
from scipy import sparse

from pylops_dtb import DataToBorn, InputError, ricker

M, NX, NZ, DT, NT = 13, 131, 60, 0.004, 170
WAV = ricker(12, DT)
BED = np.exp(-(((np.arange(NZ) - 13) / 1.6) ** 2))
LATE = np.s_[3:-3, :, 3:-3, :, 112:155]  # After the last primary, SS.


def records(density):
    """Displacements. Springs along the sides and the diagonals make a solid with vp = √3 vs = 2000 m/s."""
    index, rho = np.arange(NX * NZ).reshape(NX, NZ), np.tile(density, NX)
    stiffness = 0
    for (dx, dz), spring in (((1, 0), 1), ((0, 1), 1), ((1, 1), 0.5), ((-1, 1), 0.5)):
        a = index[max(-dx, 0) : NX - max(dx, 0), : NZ - dz].ravel()
        b, nodes = a + dx * NZ + dz, sparse.eye_array(NX * NZ, format="csr")
        stretch = sparse.kron(nodes[b] - nodes[a], np.array([[dx, dz]]) / np.hypot(dx, dz))
        stiffness += stretch.T @ sparse.diags_array(spring * np.sqrt(rho[a] * rho[b])) @ stretch
    step = (sparse.diags_array((200 * DT / 2) ** 2 / 1.5 / np.repeat(rho, 2)) @ stiffness).tocsr()
    force, top = np.pad(ricker(12, DT / 2), (0, 2 * NT)), 2 * index[NX // 2, 0]
    now, before, traces = np.zeros((2 * NX * NZ, 2)), np.zeros((2 * NX * NZ, 2)), []
    for k in range(2 * NT):
        traces.append(now.reshape(NX, NZ, 2, 2)[:, 0])
        now, before = 2 * now - before - step @ now, now
        now[top : top + 2] += force[k] * np.eye(2)
    offsets = 2 * (np.arange(M) - np.arange(M)[:, None])
    return np.array(traces[::2])[:, NX // 2 + offsets].transpose(1, 4, 2, 3, 0)


@pytest.fixture(scope="module")
def solid():
    data, reference, weak = (records(3 ** (scale * BED)) for scale in (1, 0, 1e-4))
    return data, reference, (weak - reference) / 1e-4


def test_converted_multiples_go(solid):
    data, reference, born = solid
    dtb = DataToBorn(reference, DT, WAV, surface="free")
    result = dtb.transform(data)
    assert np.linalg.norm((result.born - born)[..., :155]) < 0.6 * np.linalg.norm(data - reference - born)
    for record in (result.born, result.primaries):
        for i, j in np.ndindex(2, 2):
            after, before = (np.linalg.norm((x - born)[LATE][:, i, :, j]) for x in (record, data - reference))
            assert after < 0.6 * before
    assert result.report.trusted.shape == (M,)
    assert not result.report.filled.any()
    assert dtb.rom(data).m == 2 * M
    assert dottest(dtb.jacobian(data, result.settings), rtol=1e-6)


def test_components_that_do_not_pair_up_are_refused(solid):
    data, reference, _ = solid
    rate = np.stack([reference[:, :, :, 0], np.gradient(reference[:, :, :, 1], axis=-1)], axis=3)
    for message, wrong in {
        r"signs \[1, -1\]": reference * [[1], [-1]],
        r"order \[1, 0\]": reference[:, :, :, ::-1],
        "does work against": rate,
        "both fire and record": reference[:, 1:],
        r"or \(m, k, m, k, nt\)": reference[:, 1],
    }.items():
        with pytest.raises(InputError, match=message):
            DataToBorn(wrong, DT, WAV, surface="free")
    data = data.copy()
    data[:, :, 5] = data[:, :, 5, ::-1]
    with pytest.raises(InputError, match="component 0 of station 5"):
        DataToBorn(reference, DT, WAV, surface="free").transform(data)
