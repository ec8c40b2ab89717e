"""Co-simulation of wholesale, distribution and retail electricity markets."""
