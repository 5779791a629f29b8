"""How many people a study needs, found by simulating it."""
