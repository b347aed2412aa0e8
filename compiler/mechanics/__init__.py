"""From a `Cell` to rows of strains. They are all that the later stages know of the members."""
