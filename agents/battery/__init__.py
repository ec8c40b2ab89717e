"""A battery owner: the agent, and each of its batteries as it runs."""
