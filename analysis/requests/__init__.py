"""What an experimenter asks for: its notation, its options, and what they resolve to."""
