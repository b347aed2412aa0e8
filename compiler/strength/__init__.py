"""Stresses by name, failure envelopes, scaling with density, and their pictures."""
