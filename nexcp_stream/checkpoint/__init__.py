"""The format in which models and runs are stored."""
