"""Other programs' files. `conversion.convert` lists the steps of an import, and `exports` has the writers."""
