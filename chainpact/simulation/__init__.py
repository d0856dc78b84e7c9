"""Rolling a planning window over a network's periods, once or over many random samples."""
