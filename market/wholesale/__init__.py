"""The ISO's day-ahead and real-time markets."""
