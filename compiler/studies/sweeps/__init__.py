"""Sweeps: a `Grid` is cut into blocks, an `Evaluator` computes each, and a `Sink` keeps the results."""

from .running import sweep

__all__ = ["sweep"]
