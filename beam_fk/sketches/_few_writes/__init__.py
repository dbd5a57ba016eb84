"""The `few-writes` method, from "Streaming Algorithms with Few State Changes"."""
