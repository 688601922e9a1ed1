"""Branch and price over the tenders, for integer recourse whose solutions can be listed."""
