"""From a `Cell` to rows of strains. Nothing after this stage knows what a spring or a beam is."""
