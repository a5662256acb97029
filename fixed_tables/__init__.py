"""Data that the firmware carries: lookup tables, and the memberships that each fit starts from."""
