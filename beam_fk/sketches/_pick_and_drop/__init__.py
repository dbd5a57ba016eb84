"""Large moments by pick-and-drop sampling."""
