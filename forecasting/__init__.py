"""Price and load forecasting models."""
