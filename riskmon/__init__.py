"""Daily Value at Risk forecasts, backtests and alerts for investment funds."""
