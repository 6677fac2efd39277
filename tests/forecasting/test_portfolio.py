import json

import numpy as np
import pandas as pd
import polars as pl
import pytest
from scipy import stats

import fasttail as ft
from fasttail.cli.main import main

SHAPE = np.array([[1, 0.6, 0.3], [0.6, 2, 0.5], [0.3, 0.5, 1.5]])
DAYS = pd.bdate_range("2015", periods=900, name="day")
X = pd.DataFrame(0.01 * stats.multivariate_t(shape=SHAPE, df=5).rvs(900, 0), DAYS, [*"abc"])
PRICES = 100 * (1 + X).cumprod()
W = {"a": 0.7, "b": 0.6, "c": -0.3}
ROLL = {"window": 600, "model": "auto", "step": 100, "volatility": "auto"}


def test_contributions_of_a_multivariate_t():
    w, level = np.array([0.5, 0.3, 0.2]), stats.t.isf(0.025, 5)
    shortfall = stats.t.pdf(level, 5) / 0.025 * (5 + level**2) / 4
    x = stats.multivariate_t(shape=SHAPE, df=5).rvs(100_000, 1)
    found = ft.forecast(x, len(x), volatility=None, portfolio=w)
    assert found.contributions(0.025) == pytest.approx(
        w * (SHAPE @ w) / np.sqrt(w @ SHAPE @ w) * shortfall, rel=0.03
    )
    assert found.contributions(0.025).sum() == pytest.approx(found.expected_shortfall(0.025))


def test_an_asset_that_only_crashes_has_its_share():
    rng = np.random.default_rng(0)
    x = rng.normal(size=(20_000, 2)) * [1, 0.3]
    x[rng.random(20_000) < 0.01, 1] -= 5
    worst = x[x.sum(1).argsort()[:200]].mean(0)
    found = ft.forecast(x, len(x), volatility=None, portfolio=[1, 1]).contributions(0.01)
    assert found / found.sum() == pytest.approx(worst / worst.sum(), abs=0.04)


def test_each_assets_own_volatility_counts():
    x = X.copy()
    x.iloc[-30:, 2] *= 5
    calm, wild = (ft.forecast(each, portfolio=[1, 1, 1]).contributions() for each in (X, x))
    assert calm["c"] / calm.sum() < 0.45 < 0.6 < wild["c"] / wild.sum()


def test_weights_go_by_name_and_scale_the_risk():
    one = ft.forecast(X, portfolio=W).value_at_risk(0.01)
    assert ft.forecast(X[["c", "a", "b"]], portfolio=pd.Series(W)).value_at_risk(
        0.01
    ) == pytest.approx(one)
    money = ft.forecast(pl.from_pandas(X.reset_index()), portfolio=[7e5, 6e5, -3e5])
    assert money.value_at_risk(0.01) == pytest.approx(1e6 * one, rel=1e-4)
    w = np.array([*W.values()])
    assert one == pytest.approx(0.01 * np.sqrt(w @ SHAPE @ w) * stats.t.isf(0.01, 5), rel=0.3)


@pytest.mark.parametrize("volatility", ["auto", "garch", "ewma", None])
def test_rolling_sees_only_the_past(volatility):
    x, how = X.copy(), ROLL | {"volatility": volatility, "portfolio": W}
    x.iloc[750:] *= 3
    before, after = (ft.rolling(each, **how).value_at_risk(0.01) for each in (X, x))
    assert before[: DAYS[750]].equals(after[: DAYS[750]]) and not before.equals(after)
    first = ft.forecast(X[:600], volatility=volatility, portfolio=W).value_at_risk(0.01)
    assert before.iloc[0] == pytest.approx(first)


def test_weights_change_from_their_dates_and_an_asset_may_list_late():
    x = X.copy()
    x.iloc[:500, 2] = np.nan
    weights = pd.DataFrame({"a": [1.0, 0.0], "c": [np.nan, 4.0]}, DAYS[[650, 730]])
    found = ft.rolling(x, **ROLL, portfolio=weights[::-1]).to_frame(0.01)
    assert found.observed.to_numpy() == pytest.approx(np.r_[X.a[650:730], 4 * X.c[730:]])
    truth = 0.01 * stats.t.isf(0.01, 5) * np.array([1, 4 * 1.5**0.5])
    limits = found.value_at_risk
    assert [limits[:80].mean(), limits[80:].mean()] == pytest.approx(truth, rel=0.25)


def test_cash_adds_nothing():
    found = ft.forecast(X.assign(cash=0.0), portfolio=W | {"cash": 5})
    assert found.contributions()["cash"] == 0
    assert found.value_at_risk(0.01) == pytest.approx(
        ft.forecast(X, portfolio=W).value_at_risk(0.01)
    )


def test_each_column_without_weights():
    each = ft.forecast(X, model="t")
    assert each.value_at_risk(0.01)["b"] == ft.forecast(X.b, model="t").value_at_risk(0.01)
    assert list(each.to_frame().index) == list(each) == [*"abc"]


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_returns_of_a_wide_frame():
    prices = PRICES.copy()
    prices.iloc[5, 1] = np.nan
    wanted = prices.apply(lambda column: column.dropna().pct_change())[1:]
    pd.testing.assert_frame_equal(ft.returns(prices[::-1], kind="simple"), wanted, check_freq=False)
    assert ft.returns(prices.to_numpy(), kind="simple") == pytest.approx(
        wanted.to_numpy(), nan_ok=True
    )
    polars = ft.returns(pl.from_pandas(prices.reset_index()), kind="simple")
    assert polars.columns == ["day", *"abc"] and polars["b"][5] == pytest.approx(wanted.b.iloc[5])
    prices.iloc[6, 1] = np.nan  # a Friday
    weekly = ft.returns(prices, every="1w")
    assert weekly.b.to_numpy() == pytest.approx(ft.returns(prices.b, every="1w").to_numpy())
    assert weekly.index.equals(ft.returns(prices.a, every="1w").index)


@pytest.mark.parametrize(
    "call, words",
    [
        (lambda: ft.forecast(X, portfolio=[1, 2]), "each of the 3"),
        (lambda: ft.forecast(X, portfolio={"d": 1}), "none of the columns"),
        (lambda: ft.forecast(X, portfolio=[1, np.nan, 0]), "finite"),
        (lambda: ft.forecast(X.mask(X > 0.05), portfolio=W), "lack the return"),
        (lambda: ft.forecast(X.a).contributions(), "only a portfolio"),
        (lambda: ft.rolling(X, 600), "portfolio="),
        (lambda: ft.rolling(X, 600, portfolio=W, volatility=np.ones(900)), "of your own"),
        (lambda: ft.rolling(X, 600, portfolio=pd.DataFrame(W, [pd.Timestamp("2030")])), "too late"),
        (lambda: ft.rolling(X, 600, portfolio=np.ones((5, 3))), "5 rows"),
    ],
)
def test_errors(call, words):
    with pytest.raises(ValueError, match=words):
        call()


@pytest.mark.parametrize(
    "text",
    [
        "a,0.7\nb,0.6\nc,-0.3\n",
        "asset;weight\nc;-0,3\na;0,7\nb;0,6\n",
        "a\tb\tc\n70%\t60%\t-30%\n",
        "day,a,b,c\n2015-01-01,1,0,\n2016-01-01,0.7,0.6,-0.3\n",
    ],
)
@pytest.mark.parametrize("long", [False, True])
def test_the_command(text, long, tmp_path, capsys):
    (tmp_path / "w").write_text(text)
    (PRICES.rename_axis(columns="name").stack().rename("close") if long else PRICES).to_csv(
        tmp_path / "p.csv"
    )
    flags = [
        str(tmp_path / "p.csv"),
        "--prices",
        "--model",
        "auto",
        "--json",
        "--portfolio",
        str(tmp_path / "w"),
    ]
    assert main(["risk", *flags, *(["--by", "name"] if long else [])]) == 0
    found, wanted = json.loads(capsys.readouterr().out), ft.forecast(X[1:], portfolio=W)
    assert found["figures"][0]["estimate"] == pytest.approx(wanted.value_at_risk(0.01), rel=1e-4)
    assert found["contributions"]["assets"] == pytest.approx(
        dict(wanted.contributions(0.01)), rel=1e-3
    )


def test_the_command_backtests_a_horizon(tmp_path, capsys):
    (tmp_path / "w").write_text("a,1\nb,1\n")
    PRICES.to_csv(tmp_path / "p.csv")
    flags = ["--prices", "--window", "600", "--step", "300", "--horizon", "5", "--json"]
    main(["backtest", str(tmp_path / "p.csv"), "--portfolio", str(tmp_path / "w"), *flags])
    (test,) = json.loads(capsys.readouterr().out)["backtests"]
    assert (test["horizon"], test["n"]) == (5, 899 - 600 - 4)


def test_money_compounds_as_fractions_do():
    ahead = {"horizon": 10, "compound": True}
    figures = [
        [
            ft.forecast(X, portfolio=w, paths=5000, **ahead).value_at_risk(0.01),
            *ft.rolling(X, 880, "t", step=50, portfolio=w, **ahead).to_frame().iloc[0, [0, 2]],
        ]
        for w in ([0.5, 0.3, 0.2], [5e5, 3e5, 2e5])
    ]
    assert figures[1] == pytest.approx(1e6 * np.array(figures[0]), rel=0.05)
    assert figures[0][1] == pytest.approx((1 + X[880:890] @ [0.5, 0.3, 0.2]).prod() - 1)


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_a_missing_price_does_not_unhedge():
    pair = pd.DataFrame(
        {"a": PRICES.a, "b": PRICES.a * np.exp(np.random.default_rng(0).normal(0, 2e-4, 900))}
    )
    pair.iloc[25::40, 1] = np.nan
    found = ft.forecast(ft.returns(pair), portfolio=[1, -1], nan_policy="omit", volatility=None)
    assert found.value_at_risk(0.001) == pytest.approx(3.09 * 2e-4 * 2**0.5, rel=0.2)


def test_a_short_history_is_no_gap():
    x = X.copy()
    x.iloc[:750, 2] = np.nan
    found = ft.forecast(x, portfolio=[0.1, 0, 1]).value_at_risk(0.01)
    assert found == pytest.approx(
        ft.forecast(X, portfolio=[0.1, 0, 1]).value_at_risk(0.01), rel=0.25
    )


@pytest.mark.parametrize("volatility", ["auto", "ewma"])
def test_a_halted_asset_keeps_its_risk(volatility):
    x, w = X.copy(), [0.1, 0, 1]
    x.iloc[-60:, 2] = 0
    before = ft.forecast(X[:-60], portfolio=w, volatility=volatility).value_at_risk(0.01)
    with pytest.warns(ft.FitWarning, match="in 'c', 60 values in a row are zero"):
        now = ft.forecast(x, portfolio=w, volatility=volatility).value_at_risk(0.01)
    rolled = ft.rolling(x, 800, "auto", step=100, volatility=volatility, portfolio=w)
    assert [now, rolled.value_at_risk(0.01).iloc[-1]] == pytest.approx([before] * 2, rel=0.3)


def test_a_stale_forecast_is_warned_of():
    x = X.copy()
    x.iloc[-30:, 1] = np.nan
    with pytest.warns(ft.FitWarning, match="last 30 rows .* 'b'"):
        ft.forecast(x, portfolio=W, nan_policy="omit")


@pytest.mark.parametrize("seed", [10, 48, 0])
def test_a_hedge_with_a_short_history(seed):
    z = 0.01 * np.random.default_rng(seed).standard_normal((1300, 2))
    x = z @ [[1, 0.95], [0, (1 - 0.95**2) ** 0.5]]
    x[:1200, 1] = np.nan
    assert ft.forecast(x, portfolio=[1, -1]).value_at_risk(0.01) == pytest.approx(0.00736, rel=0.35)


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_columns_are_not_silently_of_different_intervals_or_tails():
    with pytest.raises(ValueError, match="own trading days"):
        ft.returns(PRICES.assign(a=PRICES.a.mask(DAYS[5] == DAYS)), every="5d")
    assert ft.returns(PRICES, every="5d").b.equals(ft.returns(PRICES.b, every="5d"))
    with pytest.raises(ValueError, match="do not match"):
        ft.forecast({"a": X.a[::2], "b": X.b[::3]}, portfolio=[1, 1], nan_policy="omit")
    with pytest.raises(ValueError, match="pass tail"):
        ft.forecast(X.assign(c=X.c.abs()), model="t").to_frame()
