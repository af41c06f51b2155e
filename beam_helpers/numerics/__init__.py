"""General numerical tools that know nothing about beams."""
