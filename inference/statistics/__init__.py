"""A spectrum reduced to a few numbers: matched filters for tracks, and summaries."""
