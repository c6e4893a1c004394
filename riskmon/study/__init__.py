"""Forecasts and backtests of pandas objects and of single files, with no database."""
