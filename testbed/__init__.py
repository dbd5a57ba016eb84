"""What tests and benchmarks share: streams with their exact answers, and real runners."""
