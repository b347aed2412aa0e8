"""Sweeps: a `Grid` is cut into blocks, an `Evaluator` computes each, and a `Sink` keeps the results."""
