"""Economics as plain functions: bids, clearing, bidding models and the ledger."""
