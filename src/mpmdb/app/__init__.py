"""The explorer, a Shiny app. It holds no mathematics: pages only call the library."""
