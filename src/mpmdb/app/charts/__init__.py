"""Interactive figures, as the plain dicts that plotly.js draws."""
