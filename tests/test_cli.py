import json

import pytest

import cvar_core as cv
from cvar_core.cli import main
from tests.data.invented import PRICES, RETURNS


@pytest.fixture
def files(tmp_path):
    for name in PRICES:
        PRICES[name].rename("Close").to_csv(tmp_path / f"{name}.csv")
    return [str(tmp_path / f"{name}.csv") for name in PRICES]


def test_optimize_as_json(files, capsys):
    assert main(["optimize", *files, "--beta", "0.9", "--json"]) == 0
    answer, best = json.loads(capsys.readouterr().out), cv.optimize(RETURNS, cv.Problem(beta=0.9))
    assert answer["weights"] == pytest.approx(best.weights.to_dict())
    assert (answer["var"], answer["cvar"]) == pytest.approx((best.var, best.cvar))
    assert "Read as prices." in answer["notes"]


def test_an_error_is_one_message(files, capsys):
    assert main(["optimize", *files, "--min-return", "0.5"]) != 0
    assert "highest that can be reached" in capsys.readouterr().err


def test_check_yahoo_tells_a_working_service_from_a_broken_one(yahoo, capsys):
    import pandas as pd

    from tests.fake_yahoo import wander

    days = pd.bdate_range("2024-01-02", "2024-06-28")[5:]
    yahoo.list("SPY", wander(days, 0))
    assert main(["check-yahoo"]) != 0
    assert "VOD.L could not be fetched" in capsys.readouterr().out
