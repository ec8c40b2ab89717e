"""What a researcher touches: the commands, runs and their results."""
