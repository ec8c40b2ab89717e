"""Models that decide what a participant bids."""
