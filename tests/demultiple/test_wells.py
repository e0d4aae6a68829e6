import numpy as np
import pytest

from pylops_dtb import DataToBorn, InputError, Model, Survey, ricker

DEPTHS = np.linspace(20, 280, 14)


@pytest.mark.parametrize("layered", [False, True])
@pytest.mark.parametrize("sources", [[np.full(14, 30.0), DEPTHS], [DEPTHS, np.full(14, 10.0)]])
def test_crosswell_and_vsp_get_their_true_reason(sources, layered):
    survey = Survey(sources, 0.004, 100, ricker(15, 0.004), receivers=[np.full(14, 290.0), DEPTHS])
    with pytest.raises(InputError, match="run down from 20 to 280 m, as in a crosswell survey or a VSP"):
        DataToBorn.from_model(Model(2000, np.full((31, 31), 2e6), 10), survey, layered=layered)
