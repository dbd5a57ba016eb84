"""The default method: a CountSketch and a list of candidates for each level of subsampling."""
