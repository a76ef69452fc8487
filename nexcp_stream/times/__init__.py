"""Reading a time, zones, grids and calendars, for every source."""
