"""What a run tells its user about things that the intervals do not show."""
