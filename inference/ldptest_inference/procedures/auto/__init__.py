"""Our own procedures, among which `auto` chooses."""
