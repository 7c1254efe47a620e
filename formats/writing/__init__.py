"""The files that people take away: run sheets and pictures."""
