"""One self-contained HTML page for a fit and its answers."""
