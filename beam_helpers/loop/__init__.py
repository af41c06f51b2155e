"""A linear plant, a controller, and the loop that they close. Nothing here knows what a beam is."""
