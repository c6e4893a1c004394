"""Returns to VaR and ES: volatility filters composed with tail estimators."""
