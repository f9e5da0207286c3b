"""From panels to pairs: joined by series and by time."""
