import numpy as np
import pytest
from numpy.testing import assert_allclose

from nlsq_cli.model.graph.graph_model import GraphModel
from tests.model.fortran.routines import (
    COLUMNS,
    THETA,
    by_gfortran,
    interpreted_model,
    one_at_a_time,
    routine,
)
from tests.model.fortran.sources import ALL_SOURCES, CARRYING, INDEPENDENT, TRACED


@pytest.fixture(scope="module")
def expected(tmp_path_factory):
    values = by_gfortran(list(ALL_SOURCES.values()), tmp_path_factory.mktemp("gfortran"))
    assert np.isfinite(values).all()
    return dict(zip(ALL_SOURCES, values, strict=True))


@pytest.mark.parametrize("name", ALL_SOURCES)
def test_values_are_gfortrans(name, expected):
    source = ALL_SOURCES[name]
    models = routine(source, "zero")
    model, warnings = models.model, models.warnings
    found = [model.at(THETA, COLUMNS), interpreted_model(source, "zero").at(THETA, COLUMNS)]
    if name not in CARRYING:
        found.append(one_at_a_time(source))
    for values in found:
        assert_allclose(values, expected[name], rtol=1e-11, atol=1e-12)
    assert not warnings
    assert not model.notices()
    if name in TRACED | INDEPENDENT | CARRYING:
        assert isinstance(model, GraphModel) == (name in TRACED)
