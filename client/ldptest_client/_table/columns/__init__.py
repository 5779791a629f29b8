"""What each person's cells mean: labels, numbers and ids."""
