"""The reading of a homogenized model: its special values, constants, symmetry and written form."""
