"""The running aggregator: what happens between the routes and the store."""
