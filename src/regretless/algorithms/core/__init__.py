"""What methods are written against: the base class, a round, schedules and the catalogue."""
