"""From rows and closed forms to C text and its description. It knows nothing of compilers."""
