"""The statistics behind a backtest, and its verdict."""
