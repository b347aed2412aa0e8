"""Quadratic forms in the fields and their derivatives, written as a mechanician would."""
