import pytest

import cvar_core as cv


@pytest.fixture(scope="session")
def stocks():
    return cv.load_sample("us_stocks").returns


@pytest.fixture(scope="session")
def industries():
    return cv.load_sample("us_industries").returns
