"""Forecasts by a model that was learnt from runs to failure."""
