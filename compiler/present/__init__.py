"""Results as text, LaTeX and JSON, and the style that all figures share."""
