"""From bytes to sheets of cells and nested objects. Nothing here knows what a model is."""
