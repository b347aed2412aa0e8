"""The reading of a homogenized model: its class, its special values and its constants."""
