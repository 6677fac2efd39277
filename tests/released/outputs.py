"""What each command prints on real files.

With a release installed, ``python -m tests.released.outputs tests/released/saved/N/outputs.json``
records it.
"""

import contextlib
import io
import json
import shlex
import sys
from pathlib import Path

from fasttail.cli.main import main

DATA = Path(__file__).parents[3] / "shared" / "data"
_SP, _FIRE, _RAIN = "@sp500_1987_2002.csv", "@danish_fire.csv", "@abisko_rain_dated.csv.gz"
_DAX = "@intraday/dax_hourly.csv.gz --prices --timezone Europe/Berlin"
_THREE = "@intraday/three_symbols.csv.gz --column PRICE --prices --every 1min --by SYMBOL"
_LINES = [
    "fit --example",
    "fit --example --model t --returns simple",
    f"fit {_SP} --prices --model nig",
    f"fit {_SP} --model normal",
    f"fit {_FIRE} --model lognormal-gpd",
    f"fit {_FIRE} --model gpd --lower 1 --limit 50",
    f"fit {_RAIN} --model gamma --tick 0.1",
    "fit @trades.csv --prices --tick 0.005 --model t",
    "fit @one_minute.csv --column stock --prices --no-overnight --model t",
    "fit @intraday/apple_15min.csv.gz --prices --model t --every 1d",
    "fit @intraday/tesla_15min.csv.gz --prices --model t --suspects drop --every 1h",
    f"fit {_DAX} --session 09:00-17:30 --no-overnight --model t",
    f"fit {_THREE} --model t",
    "fit @intraday/three_symbols.csv.gz --column PRICE --prices",
    "fit @one_minute.csv",
    f"compare {_SP} --prices --models t,nig,pot",
    f"compare {_FIRE}",
    f"compare {_THREE} --models t,normal",
    f"risk {_SP} --prices --model t --loss 0.05 --period 500,10Y",
    f"risk {_SP} --prices --model t --bootstrap 39 --block auto --tail right",
    f"risk {_FIRE} --model lognormal-gpd --layer 50xs20 --period 100Y",
    f"risk {_RAIN} --maxima 1Y --period 10Y,100Y --loss 60",
    f"risk {_RAIN} --peaks 15 --run 3D --model gpd --period 100Y",
    f"risk {_SP} --prices --model t --volatility garch --horizon 5 --paths 50000",
    f"risk {_DAX} --model t --window 2000",
    f"risk {_THREE} --model t",
    f"backtest {_SP} --prices --model t --step 250 --volatility garch --p 0.01,0.05",
    f"backtest {_DAX} --model t --window 2000 --step 4000 --volatility auto",
    f"backtest {_THREE} --model t --window 200 --step 100",
    "show {saved}/v2/gpd-normal-gpd.json",
    "show {saved}/v2/auto-claims.json --quantiles 0.5,0.99",
    "show {saved}/v1/summary-binned.json --model t",
    "risk --fit {saved}/v2/volatile.json --period 10Y",
    "risk --fit {saved}/v2/gev.json --rate 2 --period 100Y",
]
#: Command lines, in which @ begins the name of a file of real data.
LINES = [line + form for line in _LINES for form in ("", " --json")]


def output(line):
    """The exit code and both streams, with no folder's name."""
    saved = str(Path(__file__).parent / "saved")
    words = [w.replace("@", f"{DATA}/").format(saved=saved) for w in shlex.split(line)]
    out, err = io.StringIO(), io.StringIO()
    with contextlib.redirect_stdout(out), contextlib.redirect_stderr(err):
        code = main(words)
    said = [text for text in err.getvalue().splitlines() if "compiling" not in text]
    printed = out.getvalue().replace(saved, "saved")
    is_json = "--json" in line and printed
    return {"exit": code, "out": json.loads(printed) if is_json else printed, "said": said}


if __name__ == "__main__":
    rows = (json.dumps({line: output(line)}, separators=(",", ":"))[1:-1] for line in LINES)
    Path(sys.argv[1]).write_text("{\n" + ",\n".join(rows) + "\n}\n")
