"""What the columns of an imported file mean, and how their values are read."""
