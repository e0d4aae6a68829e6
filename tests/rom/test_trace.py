import numpy as np

from pylops_dtb.rom.trace import lattice_of


def test_a_long_trace_gets_the_same_alone_as_in_a_batch():
    # A uniform medium under a rigid top: one spike, and each layer echoes alone.
    lattice = lattice_of(np.zeros((1100, 1, 1)), np.eye(1101, 1)[..., None])
    rng = np.random.default_rng(0)
    layers, samples = rng.standard_normal((8, 1100, 1, 1)), rng.standard_normal((8, 1101, 1, 1))
    for apply, batch in (
        (lattice.derivative, layers),
        (lattice.inverse_adjoint, layers),
        (lattice.inverse, samples),
        (lattice.derivative_adjoint, samples),
    ):
        np.testing.assert_allclose(apply(batch[0]), apply(batch)[0], atol=1e-8)
