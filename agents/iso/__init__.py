"""The ISO: the agent, the desk that takes its bids, and the books that it keeps."""
