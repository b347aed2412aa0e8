"""From a `Cell` to rows of strains: numbered in a `Network`, and evaluated as `Rows`."""
