"""Delimited text, and plain lines as the case with no delimiter."""
