"""Results as text, LaTeX and JSON. It knows nothing of how they were found."""
