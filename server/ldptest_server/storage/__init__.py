"""The aggregator's database. It holds private views, counts and hashes, and no raw value."""
