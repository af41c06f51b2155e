"""The subcommands of `beam-helpers`: running the notebooks, and publishing what they write."""
