"""Profile pictures: an uploaded image, or the user's initials."""
