"""Pattern search: arrays in, arrays out. `search.find_patterns` is the way in."""
