"""Case files: reading them, and designing for them."""
