"""Answers in, something to read out: a table, JSON lines or an HTML report."""
