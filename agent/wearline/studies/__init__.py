"""Offline work: learning, evaluation and policy costs."""
