"""From rows and closed forms to C text, tables and a description. It knows nothing of compilers."""
