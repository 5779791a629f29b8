"""The protocol in memory, on seeded randomness. Nothing here is used on the network path."""
