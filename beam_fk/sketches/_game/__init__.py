"""Large moments by the heavy-element game and the martingale sketch."""
