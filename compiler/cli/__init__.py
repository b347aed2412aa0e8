"""The command line. It parses and calls: each module adds its commands through `register`."""
