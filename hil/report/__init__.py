"""One HTML file to share, and its figures for print or for a notebook."""
