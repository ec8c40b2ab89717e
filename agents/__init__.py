"""The agents, their messages and their strategies."""
