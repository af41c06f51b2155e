"""Running the notebooks, and publishing what they write."""
