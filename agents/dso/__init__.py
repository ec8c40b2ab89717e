"""The DSO: the agent, its regulation desk, and the books that it keeps."""
